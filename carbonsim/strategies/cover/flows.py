"""Cash flows over scenarios."""

from collections.abc import Sequence

import numpy as np

from carbonsim._arrays import Array, PerPath


class Flows:
    """Their sum in each scenario, and their mean over the periods that begin on `days`."""

    def __init__(self, scenarios: int, days: Sequence[int]) -> None:
        self.days = days
        self.total = np.zeros(scenarios)
        self.free_cash = np.zeros(len(days))
        """The mean balance during each period."""

    def add(self, day: int, amount: PerPath) -> None:
        self.total += amount
        self.free_cash[self.days.index(day) :] += np.mean(amount)

    def spread(self, day: int, amount: Array) -> None:
        """An amount that flows evenly from the end of `day` to the end of the next one listed."""
        period = self.days.index(day)
        self.add(self.days[period + 1], amount)
        self.free_cash[period] += amount.mean() / 2

    def tie_up(self, day: int, collateral: float) -> None:
        self.free_cash[self.days.index(day)] -= collateral

    def __sub__(self, other: "Flows") -> "Flows":
        gap = Flows(0, self.days)
        gap.total, gap.free_cash = self.total - other.total, self.free_cash - other.free_cash
        return gap


def from_centre(values: Array, state: Array, moves: Array | None = None) -> Array:
    """`values` as if every scenario had set out from the mean `state`. Each has columns.

    What the state explains is known at a review, and so is no risk. It may also change how
    strongly the values answer the `moves` of prices that follow.
    """
    varying = state[:, state.std(axis=0) > 1e-9 * np.abs(state).max(axis=0)]
    if not varying.size:
        return values
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    kept = np.ones((len(state), 1))
    known = [scaled, scaled**2]
    if moves is not None and (spreads := moves.std(axis=0)).all():
        moves = (moves - moves.mean(axis=0)) / spreads
        kept = np.column_stack([kept, moves])
        known += [scaled * move[:, None] for move in moves.T]
    explained = np.column_stack(known)
    explained -= explained.mean(axis=0)
    features = np.column_stack([explained, kept])
    inverse = np.linalg.pinv(features.T @ features, rcond=1e-8, hermitian=True)
    weights = inverse @ (features.T @ (values - values.mean(axis=0)))
    return values - explained @ weights[: explained.shape[1]]
