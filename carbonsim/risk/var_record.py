"""How a run of VaR forecasts fared."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from carbonsim._arrays import Array
from carbonsim.errors import SolveError
from carbonsim.risk.coverage import ChiSquare, christoffersen, dynamic_quantile, kupiec
from carbonsim.risk.one_day import SIDES, Forecast, share_lost


def levels(
    forecasts: Sequence[Forecast], side: str, alpha: float, worth: Array | None
) -> dict[str, Array]:
    """VaR and ES on the days of all `forecasts`; in money too, given the position's `worth`."""
    var = np.concatenate([each.var(side, alpha) for each in forecasts])
    found = {"var": var, "forecast_es": np.concatenate([e.es(side, alpha) for e in forecasts])}
    if worth is not None:
        found["var_money"] = worth * share_lost(var, side)
        shares = np.concatenate([each.es_share(side, alpha) for each in forecasts])
        found["forecast_es_money"] = worth * shares
    return found


def daily_record(
    forecasts: Sequence[Forecast], returns: pd.Series, alphas: Sequence[float], worth: Array | None
) -> pd.DataFrame:
    """A row for each side, alpha and day. `worth` is the position's at the close before."""
    common = {
        "return": returns.to_numpy(),
        "mean": np.concatenate([each.mean for each in forecasts]),
        "deviation": np.concatenate([each.deviation for each in forecasts]),
    }
    frames = []
    for side, sign in SIDES.items():
        loss = sign * common["return"]
        money = {} if worth is None else {"loss_money": worth * share_lost(loss, side)}
        for alpha in alphas:
            found = levels(forecasts, side, alpha, worth)
            labels = {"date": returns.index, "side": side, "alpha": alpha}
            outcome = {"loss": loss, **money, "exceeded": loss >= found["var"]}
            frames.append(pd.DataFrame(labels | common | found | outcome))
    return pd.concat(frames, ignore_index=True)


def backtests(record: pd.DataFrame, *, dq_var: bool) -> tuple[pd.DataFrame, list[str]]:
    """A row for each side and alpha, and why any test is missing.

    The shortfalls are means over the days on which the VaR was exceeded.
    """
    rows, gaps = [], []
    for (side, alpha), days in record.groupby(["side", "alpha"], sort=False):
        hits, bad = days["exceeded"].to_numpy(), days[days["exceeded"]]
        row = {
            "side": side,
            "alpha": alpha,
            "days": len(days),
            "expected": alpha * len(days),
            "exceedances": len(bad),
        }
        reasons = []
        for name, test in _tests(hits, alpha, days["var"] if dq_var else None).items():
            try:
                row[name], _, row[f"{name}_p"] = test()
            except SolveError as problem:
                row[name] = row[f"{name}_p"] = math.nan
                reasons.append(f"{'dynamic quantile: ' * (name == 'dq')}{problem}")
        if reasons:
            gaps.append(f"{side} at {100 * alpha:g}%: {'; '.join(dict.fromkeys(reasons))}")
        row["forecast_es"], row["realised_es"] = bad["forecast_es"].mean(), bad["loss"].mean()
        row["relative_es"] = (bad["loss"] / bad["var"]).mean()
        if "loss_money" in bad:
            row["forecast_es_money"] = bad["forecast_es_money"].mean()
            row["realised_es_money"] = bad["loss_money"].mean()
        rows.append(row)
    return pd.DataFrame(rows), gaps


def _tests(hits: Any, alpha: float, var: pd.Series | None) -> dict[str, Callable[[], ChiSquare]]:
    return {
        "kupiec": lambda: kupiec(hits, alpha),
        "independence": lambda: christoffersen(hits),
        "christoffersen": lambda: christoffersen(hits, alpha),
        "dq": lambda: dynamic_quantile(hits, alpha, var=var),
    }
