"""Volatility models side by side, on the same returns."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from carbonsim.risk.coverage import chi_square
from carbonsim.risk.shocks import SHAPES
from carbonsim.risk.volatility_fit import VolatilityFit
from carbonsim.risk.volatility_model import TERMS, VolatilityModel

Fits = Mapping[VolatilityModel, VolatilityFit | None]
"""None where the fit did not converge."""

_SIMPLER_VOLATILITY = {"aparch": "garch", "fiaparch": "aparch"}
_SIMPLER_SHOCKS = {"t": "normal", "skewt": "t", "ged": "normal"}


def rivals(model: VolatilityModel, *, all_distributions: bool) -> list[VolatilityModel]:
    distributions = list(SHAPES) if all_distributions else [model.distribution]
    return [
        replace(model, volatility=volatility, distribution=distribution)
        for volatility in TERMS
        for distribution in distributions
    ]


def by_bic(fits: Fits) -> pd.DataFrame:
    """Best first, and those that did not converge last."""
    rows = [
        {
            "model": model.volatility,
            "distribution": model.distribution,
            "parameters": len(model.names),
            "converged": fit is not None,
            "loglikelihood": fit.loglikelihood if fit else math.nan,
            "bic": fit.bic if fit else math.nan,
        }
        for model, fit in fits.items()
    ]
    return pd.DataFrame(rows).sort_values("bic", ignore_index=True, kind="stable")


def likelihood_ratios(fits: Fits) -> pd.DataFrame:
    """Each model against those one step simpler.

    Limits on the parameters can leave the richer model the worse fit. The statistic is then
    negative, and the p-value 1.
    """
    rows = []
    for model, fit in fits.items():
        for simpler in _simpler(model):
            if fit and (other := fits.get(simpler)):
                statistic = 2 * (fit.loglikelihood - other.loglikelihood)
                _, extra, chance = chi_square(statistic, len(model.names) - len(simpler.names))
                names = [(each.volatility, each.distribution) for each in (model, simpler)]
                rows.append((*names[0], *names[1], statistic, extra, chance))
    columns = ["model", "distribution", "simpler_model", "simpler_distribution"]
    return pd.DataFrame(rows, columns=[*columns, "statistic", "degrees_of_freedom", "p_value"])


def _simpler(model: VolatilityModel) -> Iterable[VolatilityModel]:
    if volatility := _SIMPLER_VOLATILITY.get(model.volatility):
        yield replace(model, volatility=volatility)
    if distribution := _SIMPLER_SHOCKS.get(model.distribution):
        yield replace(model, distribution=distribution)
