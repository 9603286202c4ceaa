"""Where the money went."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonsim.report.cells import number, with_error
from carbonsim.report.ranking import Ranking
from carbonsim.report.style import GUIDE, add_legend, money_unit, name_rows

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_PART_NAMES = {
    "opening_cash": "Opening cash",
    "operations": "Operations",
    "spot": "Spot and deliveries",
    "future": "Futures",
    "option": "Options",
    "spreads": "Bid-ask spreads",
    "fees": "Fees",
    "interest": "Bank interest",
    "margin_financing": "Financing margin",
    "penalties": "Penalties",
    "closing": "Left at the end",
}
_NOT_TRADING = ["opening_cash", "operations"]


def _moving_parts(ranking: Ranking) -> list[str]:
    """The parts that some strategy books to, in the order of the accounts."""
    largest = ranking.parts["mean"].abs().groupby(ranking.parts["part"], sort=False).max()
    return list(largest.index[largest >= 0.005])


def traded_parts(ranking: Ranking) -> list[str]:
    return [part for part in _moving_parts(ranking) if part not in _NOT_TRADING]


def _parts_of(ranking: Ranking, strategy: str, parts: list[str]) -> pd.DataFrame:
    """A part that only other strategies book to is zero."""
    own = ranking.parts[ranking.parts["strategy"] == strategy].set_index("part")
    return own[["mean", "high"]].reindex(parts, fill_value=0.0)


def draw_parts(ranking: Ranking, ax: "Axes") -> None:
    parts, count = traded_parts(ranking) or ["spot"], len(ranking.order)
    shown = ranking.parts[ranking.parts["part"].isin(parts)]
    size, unit = money_unit(shown["mean"].abs().max())
    key: dict[str, Artist] = {}
    for place, name in enumerate(ranking.order):
        own = _parts_of(ranking, name, parts) / size
        key[name] = ax.barh(
            0.8 * ((count - 1) / 2 - place) / count - np.arange(len(parts)),
            own["mean"],
            0.8 / count,
            xerr=own["high"] - own["mean"],
            color=ranking.colour(name),
            error_kw={"linewidth": 0.8},
        )[0]
    ax.axvline(0, color=GUIDE, linewidth=1)
    name_rows(ax, [_PART_NAMES.get(part, part) for part in parts])
    ax.use_sticky_edges = False
    ax.set_xlabel(f"Mean gain (+) or cost (-), {unit}")
    add_legend(ax, key)


def parts_table(ranking: Ranking) -> pd.DataFrame:
    size, parts = ranking.money[0], _moving_parts(ranking)
    columns = [[*(_PART_NAMES.get(part, part) for part in parts), "Mean result"]]
    for row in ranking.summary.itertuples():
        means = [*_parts_of(ranking, row.strategy, parts).to_numpy()]
        means.append((row.mean, row.mean_high))
        columns.append([_amount(mean / size, (high - mean) / size) for mean, high in means])
    return pd.DataFrame(zip(*columns, strict=True), columns=["Part", *ranking.order])


def _amount(mean: float, error: float) -> str:
    return number(mean) if error < 0.0005 else with_error(mean, error)
