"""One-day VaR and Expected Shortfall of a long and a short position, as losses.

They are in per cent of log return unless named a share, which is of the position's value.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from carbonsim._arrays import Array
from carbonsim.risk.shocks import Shocks
from carbonsim.risk.volatility_fit import VolatilityFit

SIDES = {"long": -1, "short": 1}
"""The sign of a return that loses money. A firm that must still buy is short."""

_LARGEST_OVERSHOOT = 100 * math.log(2)
# Even steps in log(-log(share of the tail)), which reach from its edge to a share of 2e-12.
_LOGS, _STEP = np.linspace(-16.0, 3.3, 400, retstep=True)
_DEPTHS = np.exp(-np.exp(_LOGS))
_WEIGHTS = _DEPTHS * np.exp(_LOGS) * _STEP


def share_lost(loss: Array, side: str) -> Array:
    """A log return of 10% costs the short 10.5% of the position, and one of -10% the long 9.5%."""
    return SIDES[side] * np.expm1(SIDES[side] * loss / 100)


@dataclass(frozen=True)
class Forecast:
    """The law of the return on each of some days, all under one fit."""

    mean: Array
    deviation: Array
    shocks: Shocks

    @classmethod
    def of(cls, fit: VolatilityFit, days: slice, returns: Array | None = None) -> Self:
        mean, deviation = fit.one_day_ahead(returns)
        return cls(mean[days], deviation[days], fit.shocks)

    def var(self, side: str, alpha: float) -> Array:
        return self._loss(side, self.shocks.quantile(1 - alpha if side == "short" else alpha))

    def es(self, side: str, alpha: float) -> Array:
        return self._loss(side, np.array(self.shocks.tail_mean(alpha, upper=side == "short")))

    def es_share(self, side: str, alpha: float) -> Array:
        """Under t shocks a price has no mean, so a rise counts up to twice the price at the VaR."""
        chances = np.maximum(alpha * _DEPTHS, 1e-15)
        shocks = self.shocks.quantile(1 - chances if side == "short" else chances)
        losses = self._loss(side, shocks[:, None])
        if side == "short":
            losses = np.minimum(losses, self.var(side, alpha) + _LARGEST_OVERSHOOT)
        return _WEIGHTS @ share_lost(losses, side) / _WEIGHTS.sum()

    def _loss(self, side: str, shock: Array) -> Array:
        return SIDES[side] * (self.mean + self.deviation * shock)
