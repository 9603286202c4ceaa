"""Black (1976): European options on a future. All arguments broadcast."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from carbonsim._arrays import Array, PerPath
from carbonsim._checks import check_choice
from carbonsim.errors import InputError

Right = Literal["call", "put"]


class Greeks(NamedTuple):
    """Delta and gamma are per euro of the future, vega and rho per 1.00, theta per year.

    Theta and rho hold the futures price still.
    """

    delta: Array
    gamma: Array
    vega: Array
    theta: Array
    rho: Array


def black_price(
    right: Right,
    forward: PerPath,
    strike: PerPath,
    years: PerPath,
    volatility: PerPath,
    rate: PerPath = 0.0,
) -> Array:
    """The premium paid today. With no time or volatility left it is the discounted payoff."""
    sign, d1, deviation = _terms(right, forward, strike, years, volatility)
    value = sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
    return np.exp(-rate * years) * np.maximum(value, 0.0)


def black_greeks(
    right: Right,
    forward: PerPath,
    strike: PerPath,
    years: PerPath,
    volatility: PerPath,
    rate: PerPath = 0.0,
) -> Greeks:
    """With no time or volatility left, delta is a step (a half at the strike) and gamma is 0."""
    sign, d1, deviation = _terms(right, forward, strike, years, volatility)
    price = black_price(right, forward, strike, years, volatility, rate)
    discount = np.exp(-rate * years)
    density = discount * np.exp(-0.5 * np.minimum(np.abs(d1), 40.0) ** 2) / np.sqrt(2 * np.pi)
    spread = np.where(deviation > 0, deviation, np.inf)
    return Greeks(
        delta=sign * discount * ndtr(sign * d1),
        gamma=density / forward / spread,
        vega=forward * density * np.sqrt(years),
        theta=rate * price - 0.5 * forward * density * np.square(volatility) / spread,
        rho=-years * price,
    )


def _terms(
    right: Right, forward: PerPath, strike: PerPath, years: PerPath, volatility: PerPath
) -> tuple[float, Array, Array]:
    check_choice("right", right, ("call", "put"))
    if not np.all(np.greater(forward, 0)):
        raise InputError("forward must be above 0 for a Black price")
    for name, value in (("strike", strike), ("years", years), ("volatility", volatility)):
        if not np.all(np.greater_equal(value, 0)):
            raise InputError(f"{name} must be at least 0 for a Black price")
    deviation = volatility * np.sqrt(years)
    with np.errstate(divide="ignore", over="ignore"):
        # The floor turns 0/0 at the strike into 0, and everything else into the right infinity.
        d1 = np.log(np.divide(forward, strike)) / np.maximum(deviation, 1e-300) + deviation / 2
    return (1.0 if right == "call" else -1.0), d1, deviation
