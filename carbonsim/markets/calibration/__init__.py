"""Fits processes, correlations, carry and smile to market data. Each function returns a `Fit`."""

from carbonsim.markets.calibration.process_fit import FITS, fit_process
from carbonsim.markets.calibration.sample import usable_prices

__all__ = ["FITS", "fit_process", "usable_prices"]
