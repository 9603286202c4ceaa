"""What a tournament or a sweep found, as tidy frames."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonsim._checks import check_number
from carbonsim.errors import InputError
from carbonsim.report.ranking import Ranking
from carbonsim.report.table import as_renderable, as_text
from carbonsim.simulation.case import Case
from carbonsim.simulation.statistics import Row, difference_rows, part_rows, summary_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType


class Results:
    """Money is in euros of the first day, except the peak cash need.

    In a sweep, every frame starts with one column for each swept parameter; a name that the
    frame already uses gets the prefix `swept_`.
    """

    def __init__(self, cases: Sequence[Case], notes: Sequence[str] = ()) -> None:
        self._cases, self._notes = cases, notes

    @property
    def notes(self) -> list[str]:
        """What to know about the set-up before trusting the ranking."""
        return list(dict.fromkeys([*self._notes, *(n for case in self._cases for n in case.notes)]))

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """One row for each agent and strategy, best first. `var` and `cvar` are losses."""
        _check_confidence(confidence)
        return self._frame(
            lambda c: pd.DataFrame(summary_rows(c, confidence, difference_rows(c, confidence)))
        )

    def differences(self, confidence: float = 0.95) -> pd.DataFrame:
        """`strategy` less `versus` on the same paths, with intervals that hold for all pairs."""
        _check_confidence(confidence)
        columns = [
            "agent",
            "strategy",
            "versus",
            "measure",
            "difference",
            "low",
            "high",
            "distinct",
        ]
        return self._frame(lambda c: pd.DataFrame(difference_rows(c, confidence), columns=columns))

    def parts(self, confidence: float = 0.95) -> pd.DataFrame:
        """The mean result split into parts that add up to it."""
        _check_confidence(confidence)
        return self._frame(lambda case: pd.DataFrame(part_rows(case, confidence)))

    def outcomes(self) -> pd.DataFrame:
        """One row for each agent, strategy and path. The `part_` columns add up to `result`."""
        return self._frame(_outcomes)

    def bands(self) -> pd.DataFrame:
        """Quantiles over time of prices, cash, allowances, cover and tonnes owed."""
        return self._frame(lambda case: case.record.bands)

    def sample_paths(self) -> pd.DataFrame:
        """The same series on the first few paths."""
        return self._frame(lambda case: case.record.sample_paths)

    def first_positions(self) -> pd.DataFrame:
        """What each strategy holds after the first day's trading, with mid prices."""
        return self._frame(lambda case: case.record.first_positions)

    def plot(self) -> "Figure":
        """The distribution of each strategy's result, with its mean and its tail."""
        from carbonsim.report.distributions import plot_distributions

        return plot_distributions(self._rankings())

    def _rankings(self) -> list[Ranking]:
        """One for each case and agent: what the table and the plot are drawn from."""
        rankings = []
        for case in self._cases:
            differences = list(difference_rows(case, 0.95))
            summary = pd.DataFrame(summary_rows(case, 0.95, differences))
            for agent, rows in summary.groupby("agent", sort=False):
                rankings.append(
                    Ranking(
                        agent=agent,
                        parameters=case.parameters,
                        risk_aversion=case.risk_aversion,
                        alpha=case.alpha,
                        summary=rows,
                        gaps=_gaps(differences, agent, rows["strategy"].iloc[0]),
                        results={
                            s: f["result"] for (a, s), f in case.figures.items() if a == agent
                        },
                    )
                )
        return rankings

    def __repr__(self) -> str:
        return as_text(self._rankings(), self.notes)

    def __rich__(self) -> "RenderableType":
        return as_renderable(self._rankings(), self.notes)

    def _frame(self, of_case: Callable[[Case], pd.DataFrame]) -> pd.DataFrame:
        frames = []
        for case in self._cases:
            frame = of_case(case).copy()
            for position, (name, value) in enumerate(case.parameters.items()):
                frame.insert(position, f"swept_{name}" if name in frame else name, value)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)


def _check_confidence(confidence: float) -> None:
    check_number("confidence", confidence)
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence must be a share such as 0.95, not {confidence:g}")


def _outcomes(case: Case) -> pd.DataFrame:
    frames = []
    for (agent, strategy), figures in case.figures.items():
        parts = {f"part_{name}": values for name, values in case.parts[agent, strategy].items()}
        labels = {"agent": agent, "strategy": strategy, "path": np.arange(case.paths)}
        frames.append(pd.DataFrame(labels | figures | parts))
    return pd.concat(frames)


def _gaps(differences: list[Row], agent: str, best: str) -> dict[str, tuple[float, float]]:
    return {
        row["versus"]: (row["difference"], row["high"] - row["difference"])
        for row in differences
        if (row["agent"], row["strategy"], row["measure"]) == (agent, best, "score")
    }
