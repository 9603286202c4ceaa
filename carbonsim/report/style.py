"""What all figures share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#777777")
_UNITS = ((1e10, 1e9, "billion EUR"), (1e6, 1e6, "million EUR"), (1e4, 1e3, "thousand EUR"))


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def money_unit(largest: float) -> tuple[float, str]:
    """The size and name of a unit in which sums up to `largest` read well."""
    return next(((size, name) for least, size, name in _UNITS if largest >= least), (1, "EUR"))


def styled_axes(ax: "Axes | None" = None) -> "Axes":
    """`ax`, or new axes, with a light grid and no box."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def add_legend(ax: "Axes", entries: "Mapping[str, Artist]") -> None:
    """Above the axes, where it hides nothing. Names stay as typed, even "$x$" and "_x"."""
    columns = max(1, min(len(entries), 54 // (max(map(len, entries)) + 7)))
    legend = ax.legend(
        list(entries.values()),
        ["name"] * len(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.2,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.6,
        ncols=columns,
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False)
