"""Charts that set one agent's strategies side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from carbonsim.report.ranking import Gap, Ranking
from carbonsim.report.style import GUIDE, add_legend, money_unit, name_rows, shade_rows, wrapped

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def draw_ranking(ranking: Ranking, ax: "Axes") -> None:
    best = ranking.order[0]
    gaps = [ranking.gap(best, name) for name in ranking.order[1:]]
    size, unit = money_unit(max((gap.value for gap in gaps), default=0.0))
    ax.axvline(0, color=GUIDE, linewidth=1)
    ax.plot(0, 0, marker=ranking.marker(best), color=ranking.colour(best), markersize=7)
    for place, (name, gap) in enumerate(zip(ranking.order[1:], gaps, strict=True), start=1):
        error = (gap.high - gap.value) / size
        ax.barh(-place, gap.value / size, 0.6, color=ranking.colour(name))
        ax.errorbar(gap.value / size, -place, xerr=error, color="black", capsize=3, linewidth=1)
    name_rows(ax, [ranking.ranked_name(name) for name in ranking.order])
    ax.use_sticky_edges = False
    ax.set_xlabel(f"Score behind the best, {unit}")


def draw_cases(rankings: Sequence[Ranking], ax: "Axes") -> None:
    rows = [(", ".join(map(str, each.parameters.values())), each.behind_best) for each in rankings]
    draw_gaps(rankings[0], rows, "Score behind the best", ax)
    ax.set_ylabel(wrapped(", ".join(rankings[0].parameters), 40), parse_math=False)


def draw_gaps(
    first: Ranking, rows: Sequence[tuple[str, dict[str, Gap]]], measure: str, ax: "Axes"
) -> None:
    """A labelled row of gaps by strategy for each case, in the colours of the `first`."""
    size, unit = money_unit(max(gap.value for _, gaps in rows for gap in gaps.values()))
    key: dict[str, Artist] = {}
    for place, name in enumerate(first.order):
        value, low, high, _ = np.array([gaps[name] for _, gaps in rows]).T / size
        lift = 0.6 * ((len(first.order) - 1) / 2 - place) / len(first.order)
        key[name] = ax.errorbar(
            value,
            lift - np.arange(len(rows)),
            xerr=[value - low, high - value],
            color=first.colour(name),
            marker=first.marker(name),
            linestyle="none",
        ).lines[0]
    shade_rows(ax, len(rows))
    ax.axvline(0, color=GUIDE, linewidth=1, zorder=1)
    name_rows(ax, [label for label, _ in rows])
    ax.set_xlabel(f"{measure}, {unit}")
    add_legend(ax, key)


def draw_mean_cvar(ranking: Ranking, ax: "Axes") -> None:
    size, unit = ranking.money
    key: dict[str, Artist] = {}
    for row in ranking.summary.itertuples():
        key[row.strategy] = ax.errorbar(
            row.cvar / size,
            row.mean / size,
            xerr=(row.cvar_high - row.cvar) / size,
            yerr=(row.mean_high - row.mean) / size,
            color=ranking.colour(row.strategy),
            marker=ranking.marker(row.strategy),
            markersize=7,
            linestyle="none",
            elinewidth=1.2,
        ).lines[0]
    sign = "\n(a negative loss is a profit)" if ranking.summary["cvar"].min() < 0 else ""
    ax.set_xlabel(f"CVaR: mean loss in the {ranking.tail}, {unit}{sign}")
    ax.set_ylabel(f"Mean result, {unit}")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=6)
    ax.margins(0.08)
    add_legend(ax, key)


def draw_risk_aversion(ranking: Ranking, ax: "Axes") -> None:
    rescored = ranking.by_risk_aversion
    size, unit = money_unit(rescored["behind_best"].max())
    key: dict[str, Artist] = {}
    for name in ranking.order:
        rows, own = rescored[rescored["strategy"] == name], ranking.colour(name)
        aversions, value, low, high = (
            rows["risk_aversion"],
            *(rows[column] / size for column in ("behind_best", "low", "high")),
        )
        ax.fill_between(aversions, low, high, color=own, alpha=0.2, linewidth=0)
        [key[name]] = ax.plot(
            aversions, value, color=own, marker=ranking.marker(name), markevery=5, markersize=5
        )
    key["this run"] = ax.axvline(ranking.risk_aversion, color=GUIDE, linestyle=":")
    ax.yaxis.set_inverted(True)
    ax.set_xlabel("Risk aversion (0: the mean alone, 1: the tail alone)")
    ax.set_ylabel(f"Behind the best, {unit}")
    ax.margins(x=0.02)
    add_legend(ax, key)
