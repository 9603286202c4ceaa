"""How a price file was read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from carbonsim.data.prices import PriceHistory
from carbonsim.data.quality import gaps, jumps
from carbonsim.report.cells import counted
from carbonsim.report.document import Document, Section
from carbonsim.report.reportable import Reportable
from carbonsim.report.style import GUIDE, add_legend, colour, date_axis, drawn, wrapped

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Inspection(Reportable):
    history: PriceHistory

    def plot_prices(self, ax: "Axes | None" = None) -> "Axes":
        """The daily series, with its jumps and gaps marked."""
        return drawn(self._draw, ax)

    def _draw(self, ax: "Axes") -> None:
        prices = self.history.prices
        dot = "o" if len(prices) < 30 else ""
        key: dict[str, Artist] = {"Price": ax.plot(prices, color=colour(0), lw=1, marker=dot)[0]}
        if found := jumps(prices):
            days, values = zip(*((jump.day, jump.after) for jump in found), strict=True)
            key["Jump"] = ax.plot(days, values, "o", color=colour(5), fillstyle="none")[0]
        for first, last in gaps(prices):
            key["Gap"] = ax.axvspan(first, last, color=GUIDE, alpha=0.2, lw=0)  # type: ignore[arg-type]
        ax.set_ylabel(wrapped(self.history.column, 45), parse_math=False)
        date_axis(ax)
        add_legend(ax, key)

    def _document(self) -> Document:
        history, prices = self.history, self.history.prices
        marked = {
            "First": prices.index[0],
            "Last": prices.index[-1],
            "Lowest": prices.idxmin(),
            "Highest": prices.idxmax(),
        }
        landmarks = pd.DataFrame(
            [(name, day, f"{prices[day]:.8g}") for name, day in marked.items()],
            columns=["", "Date", "Price"],
        )
        first, last = prices.index[[0, -1]].date
        found = (
            f"Column {history.column!r} gives {counted(len(prices), 'daily price')}, "
            f"{first} to {last}."
        )
        return Document(
            title=f"Prices in {history.source}",
            finding=[found, *(note for note in history.notes if note not in history.warnings)],
            sections=[Section("The series", table=landmarks, draw=self._draw)],
            notes=history.warnings,
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"prices": self.history.prices.rename_axis("date").reset_index()}
