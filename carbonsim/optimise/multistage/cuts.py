"""The planes that bound a cost-to-go from below."""

import numpy as np

from carbonsim._arrays import Array

_WORTH_ADDING = 1e-9


class Cuts:
    """Level-1 selection (de Matos, Philpott and Finardi 2015).

    Only a cut that is the highest at some state tried so far is `selected`. The rest are kept, and
    come back if a later state calls for them.
    """

    def __init__(self, size: int) -> None:
        self.intercepts, self.slopes = np.zeros(0), np.zeros((0, size))
        self.selected: frozenset[int] = frozenset()
        self._states = np.zeros((0, size))
        self._heights, self._highest = np.zeros(0), np.zeros(0, dtype=np.intp)

    def add(self, state: Array, value: float, slope: Array) -> float:
        """Offer the cut that has `value` at `state`. Returns how far it lies above those known."""
        heights = self.intercepts + self.slopes @ state
        known = float(heights.max(initial=-np.inf))
        if value > known + _WORTH_ADDING * (1 + abs(value)):
            highest, intercept = len(heights), value - slope @ state
            self.intercepts = np.append(self.intercepts, intercept)
            self.slopes = np.vstack([self.slopes, slope])
            elsewhere = intercept + self._states @ slope
            higher = elsewhere > self._heights + _WORTH_ADDING
            self._heights[higher], self._highest[higher] = elsewhere[higher], highest
        elif (highest := int(heights.argmax())) in self.selected:
            return 0.0
        self._states = np.vstack([self._states, state])
        self._heights = np.append(self._heights, max(value, known))
        self._highest = np.append(self._highest, highest)
        # The first cut is the mean cost, which keeps the stage problems away from their box.
        self.selected = frozenset([0, *self._highest.tolist()])
        return value - known
