"""Fat-tailed daily moves that leave the expected price where it was.

The exponential of a Student t has no mean, so the move is capped. What is then left of that mean
has no closed form, and is tabulated by deviation.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from carbonsim._arrays import Array
from carbonsim.risk.shocks import Shocks

_NORMALS = np.linspace(-6.0, 6.0, 4097)
_DEVIATIONS = 1025


class _Curve:
    """Straight lines between evenly spaced points, carried on past the ends.

    Even spacing spares the search that makes `np.interp` ten times slower.
    """

    def __init__(self, x: Array, y: Array) -> None:
        self._first, self._density = x[0], 1 / (x[1] - x[0])
        self._slopes = np.diff(y) * self._density
        self._intercepts = y[:-1] - self._slopes * x[:-1]

    def __call__(self, x: Array) -> Array:
        place = x - self._first
        place *= self._density
        piece = place.astype(np.intp)
        y = self._slopes.take(piece, mode="clip")
        y *= x
        y += self._intercepts.take(piece, mode="clip")
        return y


@dataclass(frozen=True)
class FairMoves:
    _shock_of_normal: _Curve | None
    _largest: float
    log_mean: _Curve
    """log E exp(surprise), by deviation."""

    def surprise(self, deviation: Array, normal: Array) -> Array:
        """A shock of the same rank as `normal`, so that correlations carry over, at that scale."""
        shock = normal if self._shock_of_normal is None else self._shock_of_normal(normal)
        move = deviation * shock
        return move.clip(-self._largest, self._largest, out=move)


@lru_cache(maxsize=64)
def fair_moves(shocks: Shocks, largest_move: float, largest_deviation: float) -> FairMoves:
    is_normal = shocks.distribution == "normal"
    quantiles = _NORMALS if is_normal else shocks.quantile(special.ndtr(_NORMALS))
    chances = special.softmax(-(_NORMALS**2) / 2)
    deviations = np.linspace(0.0, largest_deviation, _DEVIATIONS)
    means = [
        np.exp((each * quantiles).clip(-largest_move, largest_move)) @ chances
        for each in deviations
    ]
    return FairMoves(
        None if is_normal else _Curve(_NORMALS, quantiles),
        largest_move,
        _Curve(deviations, np.log(means)),
    )
