"""The approximation where it holds, and the quadrature elsewhere."""

import numpy as np

from carbonsim._arrays import Array
from carbonsim.pricing.spread.ldz import in_ldz_form, ldz_chances
from carbonsim.pricing.spread.margin import Margin
from carbonsim.pricing.spread.quadrature import exact_chances

_MOST_CURVATURE = 0.02
# A small but wild leg bends the boundary away from the point where the curvature is gauged.
_MOST_COST_VARIANCE = 0.5
# Far out of the money, in euros and as a share of the revenue, the relative error can pass 100%.
_LEAST_PRICE, _LEAST_SHARE = 0.01, 1e-4
_TOLERANCE = 1e-4


def automatic_chances(margin: Margin) -> Array:
    chances, curvature = ldz_chances(margin)
    trusted = (
        in_ldz_form(margin)
        & (curvature <= _MOST_CURVATURE)
        & (margin.variances[1:].max(axis=0, initial=0) <= _MOST_COST_VARIANCE)
        & (margin.expected_payoff(chances) >= _LEAST_PRICE + _LEAST_SHARE * margin.means[0])
    )
    doubted = np.flatnonzero(~trusted)
    if doubted.size:
        chances[:, doubted] = exact_chances(margin.take(doubted), _TOLERANCE)
    return np.clip(chances, 0.0, 1.0)
