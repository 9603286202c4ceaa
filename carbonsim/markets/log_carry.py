"""A cost of carry that is always positive."""

import math
from dataclasses import dataclass, field

import numpy as np

from carbonsim._arrays import PerPath
from carbonsim._checks import check_number, check_rate
from carbonsim.markets.carry import Carry


@dataclass(frozen=True, kw_only=True)
class LogCarry(Carry):
    """The log of the yearly carry steps by `phi + beta * last + sigma * shock` each trading day.

    A future is the spot grown at today's carry, as in Šmíd, Zapletal and Hančlová (2017). It never
    trades below the spot, and it is only nearly the expected spot. `start` is the carry on the
    first day, by default its long-run median.
    """

    phi: float
    beta: float
    sigma: float
    start: float | None = None
    mean: float | None = field(default=None, init=False, repr=False)
    volatility: float = field(default=0.0, init=False, repr=False)
    reversion: float = field(default=2.0, init=False, repr=False)

    def __post_init__(self) -> None:
        check_number("beta", self.beta, at_least=0, at_most=0.9999)
        check_number("phi", self.phi, at_most=0)
        check_number("sigma", self.sigma, at_least=0, at_most=1)
        if self.start is not None:
            check_number("start", self.start, above=0)
            check_rate("start", self.start)

    def level(self, rate: float) -> float:
        return math.exp(self.phi / (1 - self.beta))

    def step(
        self, carry: PerPath, dt: float, rate: float, rng: np.random.Generator, paths: int
    ) -> PerPath:
        shock = self.sigma * rng.standard_normal(paths)
        return np.exp(self.phi + self.beta * np.log(carry) + shock)

    def growth(self, carry: PerPath, years: float, rate: float) -> PerPath:
        return carry * years
