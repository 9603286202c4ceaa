"""The distribution of each strategy's result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from carbonsim.report.ranking import Ranking
from carbonsim.report.style import add_legend, name_rows, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 90
_UNSHOWN = 0.005
_MEAN: dict[str, Any] = {"marker": "o", "color": "black", "markersize": 5, "linestyle": "none"}
_TAIL: dict[str, Any] = _MEAN | {"marker": "D", "markerfacecolor": "white", "markersize": 6}


def plot_distributions(rankings: Sequence[Ranking]) -> "Figure":
    """One panel for each ranking, with one row for each strategy, best on top."""
    height = 1.2 + 0.6 * max(len(ranking.results) for ranking in rankings)
    figure, axes = panels([ranking.title for ranking in rankings], height)
    for ax, ranking in zip(axes, rankings, strict=True):
        draw_distributions(ranking, ax)
    return figure


def draw_distributions(ranking: Ranking, ax: "Axes") -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    size, unit = ranking.money
    results = {name: values / size for name, values in ranking.results.items()}
    ends = np.array([np.quantile(each, [_UNSHOWN, 1 - _UNSHOWN]) for each in results.values()])
    low = min(ends.min(), -ranking.summary["cvar"].max() / size)
    pad = max(0.03 * (ends.max() - low), 1e-3 * abs(low), 1e-6)
    edges = np.linspace(low - pad, ends.max() + pad, _BINS + 1)
    for place, row in enumerate(ranking.summary.itertuples()):
        values = results[row.strategy]
        own = ranking.colour(row.strategy)
        counts = np.histogram(values, edges)[0]
        tail = np.histogram(values[values < -row.var / size], edges)[0]
        for shown, opacity in ((counts, 0.4), (tail, 1.0)):
            heights = 0.85 * shown / counts.max() - place
            ax.stairs(heights, edges, baseline=-place, fill=True, color=own, alpha=opacity)
        ax.plot(row.mean / size, -place, **_MEAN)
        ax.plot(-row.cvar / size, -place, **_TAIL)
    name_rows(ax, [ranking.ranked_name(name) for name in ranking.order], lift=0.35)
    ax.set_xlim(edges[0], edges[-1])
    ax.set_xlabel(f"Result, {unit}")
    key = {
        "mean": Line2D([], [], **_MEAN),
        f"{ranking.tail} (dark)": Patch(color="grey"),
        "their mean": Line2D([], [], **_TAIL),
    }
    add_legend(ax, key)
