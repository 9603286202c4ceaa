"""One agent's field of strategies, ready to show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from carbonsim._arrays import Array
from carbonsim._checks import check_choice
from carbonsim.errors import InputError
from carbonsim.report.style import colour, marker, money_unit

# Below this the tail's intervals do not hold, so no verdict is drawn from them.
FEWEST_TAIL_PATHS = 50


class Gap(NamedTuple):
    """A difference on the same paths, with an interval that holds for all pairs together."""

    value: float
    low: float
    high: float
    distinct: bool


@dataclass(frozen=True, eq=False)
class Ranking:
    """The frames are the agent's rows of the `Results` frames of the same name."""

    agent: str
    parameters: dict[str, Any]
    risk_aversion: float
    alpha: float
    results: dict[str, Array]
    """In the order entered, which is the same for every agent."""
    summary: pd.DataFrame
    """Best first."""
    differences: pd.DataFrame
    by_risk_aversion: pd.DataFrame
    parts: pd.DataFrame
    bands: pd.DataFrame
    first_positions: pd.DataFrame

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.agent, case_name(self.parameters)]))

    @property
    def paths(self) -> int:
        return len(next(iter(self.results.values())))

    @property
    def rough(self) -> bool:
        return self.paths * self.alpha < FEWEST_TAIL_PATHS

    @property
    def tail(self) -> str:
        return f"worst {100 * self.alpha:g}%"

    @property
    def money(self) -> tuple[float, str]:
        """The size and name of a unit in which the results read well."""
        return money_unit(self.summary[["mean", "cvar"]].abs().to_numpy().max())

    @property
    def order(self) -> list[str]:
        return list(self.summary["strategy"])

    @property
    def contenders(self) -> list[str]:
        """The highest score, and those that cannot be told apart from it."""
        best, *others = self.order
        return [best, *(name for name in others if not self.gap(best, name).distinct)]

    @property
    def has_winner(self) -> bool:
        return len(self.order) > 1 and len(self.contenders) == 1 and not self.rough

    @property
    def behind_best(self) -> dict[str, Gap]:
        best, *others = self.order
        return {best: Gap(0.0, 0.0, 0.0, False)} | {name: self.gap(best, name) for name in others}

    def gap(self, strategy: str, versus: str, measure: str = "score") -> Gap:
        return self._gaps[strategy, versus, measure]

    def colour(self, strategy: str) -> str:
        return colour(list(self.results).index(strategy))

    def marker(self, strategy: str) -> str:
        return marker(list(self.results).index(strategy))

    def ranked_name(self, strategy: str) -> str:
        row = self.summary.iloc[self.order.index(strategy)]
        return f"{row['rank']}{'*' if row['tied_with'] else '.'} {strategy}"

    @cached_property
    def _gaps(self) -> dict[tuple[str, str, str], Gap]:
        return {
            (row.strategy, row.versus, row.measure): Gap(
                row.difference, row.low, row.high, row.distinct
            )
            for row in self.differences.itertuples()
        }


def case_name(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())


def of_agent(rankings: Sequence[Ranking], agent: str | None) -> list[Ranking]:
    """Those of `agent`, who need not be named if there is no other."""
    agents = list(dict.fromkeys(ranking.agent for ranking in rankings))
    if agent is None and len(agents) > 1:
        raise InputError(f"this chart shows one agent: give agent= one of {', '.join(agents)}")
    if agent is not None:
        check_choice("agent", agent, agents)
    return [ranking for ranking in rankings if agent in (None, ranking.agent)]
