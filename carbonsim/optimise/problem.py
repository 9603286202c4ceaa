"""A mean-CVaR problem as data, apart from any solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from carbonsim._arrays import Array, PerPath, per_path
from carbonsim._checks import check_choice
from carbonsim.errors import InputError


@dataclass(frozen=True, eq=False)
class Choice:
    """An amount to decide. `gain` is what one unit adds to the result in each scenario."""

    name: str
    gain: PerPath
    lower: float = 0.0
    upper: float = math.inf

    def __post_init__(self) -> None:
        if not self.lower <= self.upper:
            raise InputError(f"{self.name}: lower {self.lower:g} is above upper {self.upper:g}")


@dataclass(frozen=True)
class Limit:
    """The sum of weight times amount, over the choices named in `weights`, is `at_most`."""

    name: str
    weights: Mapping[str, float]
    at_most: float


@dataclass(frozen=True)
class Solution:
    amounts: dict[str, float]
    mean: float
    cvar: float
    score: float


class Problem:
    """Maximise the mean-CVaR score of `base + gains @ amounts` over equally likely scenarios."""

    def __init__(
        self, base: Array, choices: Sequence[Choice], limits: Sequence[Limit] = ()
    ) -> None:
        self.names = [choice.name for choice in choices]
        if not choices or len(set(self.names)) < len(choices):
            raise InputError("choices must be one or more, each with a name of its own")
        self.base = _scenario_values("base", base, len(base))
        self.gains = np.column_stack([_scenario_values(c.name, c.gain, len(base)) for c in choices])
        self.lower = np.array([choice.lower for choice in choices], dtype=float)
        self.upper = np.array([choice.upper for choice in choices], dtype=float)
        self.limit_weights = np.zeros((len(limits), len(choices)))
        self.limit_values = np.array([limit.at_most for limit in limits], dtype=float)
        for row, limit in enumerate(limits):
            for name, weight in limit.weights.items():
                check_choice(f"{limit.name}: a choice", name, self.names)
                self.limit_weights[row, self.names.index(name)] = weight
        self._limit_names = [limit.name for limit in limits]
        # A choice held at zero has no natural unit, and a made-up one could swamp a limit's row.
        barred = (self.lower == 0) & (self.upper == 0)
        self.gains[:, barred] = self.limit_weights[:, barred] = 0.0
        bounds = np.abs([self.lower, self.upper])
        self._reach = np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0)

    def results(self, amounts: Array) -> Array:
        return self.base + self.gains @ amounts

    def broken_limits(self, amounts: Array, tolerance: float) -> list[str]:
        """Those exceeded by more than `tolerance`, as a share of the size of their own terms."""
        sizes = np.maximum(np.abs(amounts), np.minimum(self._reach, self.units()[1]))
        allowed = tolerance * (np.abs(self.limit_weights) @ sizes + np.abs(self.limit_values))
        excess = self.limit_weights @ amounts - self.limit_values
        return [self._limit_names[row] for row in np.flatnonzero(excess > allowed)]

    def units(self) -> tuple[float, Array]:
        """A sum of money, and an amount of each choice, that make the problem of order one.

        Both grow with the size of the firm, so 10 kt and 100 Mt give a solver the same numbers.
        """
        reach = self._reach
        typical_gain = np.sqrt(np.mean(self.gains**2, axis=0))
        money, rounding = float(self.base.std()), 1e-8 * float(np.abs(self.base).max())
        if money <= rounding:
            money = max(float((reach * typical_gain).max()), rounding) or 1.0
        worth_that_money = money / np.where(typical_gain > 0, typical_gain, 1.0)
        return money, np.where(reach > 0, np.minimum(reach, worth_that_money), worth_that_money)


def _scenario_values(name: str, values: PerPath, scenarios: int) -> Array:
    try:
        return per_path(values, scenarios)
    except ValueError as problem:
        raise InputError(f"{name} has {problem}") from None
