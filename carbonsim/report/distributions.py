"""The distribution of each strategy's result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from carbonsim.report.ranking import Ranking
from carbonsim.report.style import colour

_BINS = 90
_UNSHOWN = 0.005
_MEAN: dict[str, Any] = {"marker": "o", "color": "black", "markersize": 5, "linestyle": "none"}
_TAIL: dict[str, Any] = _MEAN | {"marker": "D", "markerfacecolor": "white", "markersize": 6}


def plot_distributions(rankings: Sequence[Ranking]) -> Figure:
    """One panel for each ranking, with one row for each strategy, best on top."""
    columns = min(len(rankings), 2)
    rows = math.ceil(len(rankings) / columns)
    height = 1.2 + 0.6 * max(len(ranking.results) for ranking in rankings)
    figure, panels = pyplot.subplots(
        rows, columns, figsize=(1 + 6 * columns, rows * height), squeeze=False, layout="constrained"
    )
    for axes, ranking in zip(panels.flat, rankings, strict=False):
        _draw(axes, ranking)
    for unused in panels.flat[len(rankings) :]:
        unused.remove()
    key = {
        "mean": Line2D([], [], **_MEAN),
        "tail": Patch(color="grey"),
        "mean of the tail (minus CVaR)": Line2D([], [], **_TAIL),
    }
    figure.legend(key.values(), key, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw(axes: Axes, ranking: Ranking) -> None:
    size, unit = ranking.money
    results = {name: values / size for name, values in ranking.results.items()}
    ends = np.array([np.quantile(each, [_UNSHOWN, 1 - _UNSHOWN]) for each in results.values()])
    low = min(ends.min(), -ranking.summary["cvar"].max() / size)
    pad = max(0.03 * (ends.max() - low), 1e-3 * abs(low), 1e-6)
    edges = np.linspace(low - pad, ends.max() + pad, _BINS + 1)
    labels = []
    for place, row in enumerate(ranking.summary.itertuples()):
        values = results[row.strategy]
        own = colour(list(results).index(row.strategy))
        counts = np.histogram(values, edges)[0]
        tail = np.histogram(values[values < -row.var / size], edges)[0]
        for shown, opacity in ((counts, 0.4), (tail, 1.0)):
            heights = 0.85 * shown / counts.max() - place
            axes.stairs(heights, edges, baseline=-place, fill=True, color=own, alpha=opacity)
        axes.plot(row.mean / size, -place, **_MEAN)
        axes.plot(-row.cvar / size, -place, **_TAIL)
        labels.append(f"{row.rank}{'*' if row.tied_with else '.'} {row.strategy}")
    axes.set_yticks(0.3 - np.arange(len(labels)), labels, parse_math=False)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0.8 - len(labels), 1))
    axes.set_title(ranking.title, loc="left", fontweight="bold", parse_math=False, wrap=True)
    axes.set_xlabel(f"Present value, {unit}; the tail is the worst {100 * ranking.alpha:g}%")
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.grid(axis="x", alpha=0.25)
    axes.set_axisbelow(True)
