"""One agent's field of strategies, ready to show."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from carbonsim._arrays import Array
from carbonsim.report.style import money_unit


@dataclass(frozen=True, eq=False)
class Ranking:
    agent: str
    parameters: dict[str, Any]
    risk_aversion: float
    alpha: float
    summary: pd.DataFrame
    """Best first."""
    gaps: dict[str, tuple[float, float]]
    """How far each score is behind the best, and the half-width of its paired interval."""
    results: dict[str, Array]
    """In the order entered, which is the same for every agent."""

    @property
    def title(self) -> str:
        return ", ".join([self.agent, *(f"{k} = {v}" for k, v in self.parameters.items())])

    @property
    def paths(self) -> int:
        return len(next(iter(self.results.values())))

    @property
    def money(self) -> tuple[float, str]:
        """The size and name of a unit in which the results read well."""
        return money_unit(self.summary[["mean", "cvar"]].abs().to_numpy().max())
