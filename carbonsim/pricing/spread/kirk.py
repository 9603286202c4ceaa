"""Prices that treat all costs as one lognormal amount."""

import numpy as np

from carbonsim._arrays import Array
from carbonsim.pricing.black import black_price
from carbonsim.pricing.spread.margin import Margin, dot, times


def kirk_payoff(margin: Margin) -> Array:
    """The expected payoff, with each cost leg's moves weighted by its share of the costs.

    With one cost leg and no strike this is Margrabe's formula, and exact.
    """
    cost = margin.strike - margin.means[1:].sum(axis=0)
    shares = margin.means / np.where(cost > 0, cost, np.inf)
    shares[0] = 1.0
    variance = np.maximum(dot(shares, times(margin.covariance, shares)), 0.0)
    return black_price("call", margin.means[0], cost, 1.0, np.sqrt(variance))
