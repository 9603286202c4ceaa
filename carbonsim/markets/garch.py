"""Prices whose volatility remembers yesterday's."""

from dataclasses import dataclass

from carbonsim._arrays import Array
from carbonsim.markets.clustered import ClusteredProcess
from carbonsim.markets.process import State


@dataclass(frozen=True)
class GARCH(ClusteredProcess):
    """GARCH(1,1): a day's variance is `omega + arch * surprise^2 + garch * variance`.

    It starts from `volatility`, a year. Surprises are in the log price, as fractions.
    """

    def _remember(self, state: State, news: Array) -> State:
        return _one_day_on(self, state, news)


@dataclass(frozen=True, kw_only=True)
class APARCH(ClusteredProcess):
    """APARCH(1,1): GARCH in the deviation to the power `delta`.

    A surprise counts as `|surprise| - gamma * surprise`, so with `gamma` above 0 a fall raises
    volatility more than a rise does.
    """

    gamma: float
    delta: float

    def _remember(self, state: State, news: Array) -> State:
        return _one_day_on(self, state, news)


def _one_day_on(process: ClusteredProcess, state: State, news: Array) -> State:
    level = process.garch * state["level"]
    level += process.arch * news
    level += process.omega
    return {"level": level}
