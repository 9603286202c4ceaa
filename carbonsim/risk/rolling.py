"""Forecasts out of sample: each from a fit to earlier days only."""

from collections.abc import Iterator
from dataclasses import dataclass

from carbonsim._arrays import Array
from carbonsim.errors import InputError, SolveError
from carbonsim.risk.one_day import Forecast
from carbonsim.risk.volatility_fit import VolatilityFit, fit_volatility


@dataclass(frozen=True)
class Stretch:
    """The days from one refit to the next."""

    first: int
    forecast: Forecast
    fit: VolatilityFit
    failed: bool
    """The refit failed, so `fit` is the last that did not."""


def roll(
    returns: Array, fit: VolatilityFit, first: int, refit_every: int, window: int | None
) -> Iterator[Stretch]:
    """`fit` is to the returns just before `first`. A refit takes the last `window`, or all."""
    origin = first - fit.returns.size
    for day in range(first, returns.size, refit_every):
        failed = False
        if day > first:
            begin = max(day - window, 0) if window else 0
            try:
                fit, origin = fit_volatility(returns[begin:day], fit.model, start=fit), begin
            except (InputError, SolveError):
                failed = True
        stop = min(day + refit_every, returns.size)
        known = returns[origin : stop - 1]
        yield Stretch(day, Forecast.of(fit, slice(day - stop, None), known), fit, failed)
