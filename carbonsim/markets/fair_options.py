"""At-the-money volatilities of a process with no formula for them, by simulating it once."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from carbonsim._arrays import Array
from carbonsim._streams import Streams
from carbonsim.markets.calendar import TRADING_DAYS_A_YEAR
from carbonsim.markets.process import Move, PriceProcess, State

_PAIRS = 4096
_EXPIRIES = np.unique(np.round(2 ** np.arange(0, 10.25, 0.5))).astype(int)
"""In trading days. A later expiry takes the volatility of the last."""
_REACHES = (64, 256, 512, 1024)

Opening = Callable[[Any, int, float], State]
"""From the process, a number of paths and a level, the state to start from at a price of 1."""


def fair_volatilities(
    process: PriceProcess, opening: Opening, levels: tuple[float, ...], days: float
) -> Array:
    """Black's volatility for options with `days` to run, from each of `levels`."""
    reach = next((each for each in _REACHES if each >= days), _REACHES[-1])
    table = _table(process, opening, levels, reach)
    logs = np.log(_EXPIRIES[: table.shape[1]])
    return np.array([np.interp(math.log(days), logs, row) for row in table])


@lru_cache(maxsize=64)
def _table(process: PriceProcess, opening: Opening, levels: tuple[float, ...], reach: int) -> Array:
    """All levels and reaches meet the same shocks, so the table is smooth and the same for all."""
    rows = []
    for level in levels:
        rng = Streams(0, purpose="options").generator("shock")
        state, walk, row = opening(process, 2 * _PAIRS, level), np.zeros(2 * _PAIRS), []
        for day in range(1, reach + 1):
            half = rng.standard_normal(_PAIRS)
            shock = np.concatenate([half, -half])
            state = process.step(state, Move(1 / TRADING_DAYS_A_YEAR, 0.0, shock, rng))
            walk += shock
            if day in _EXPIRIES:
                put = _mean_put(state["price"], walk / math.sqrt(day))
                row.append(2 * special.ndtri((1 + put) / 2) / math.sqrt(day / TRADING_DAYS_A_YEAR))
        rows.append(row)
    return np.array(rows)


def _mean_put(prices: Array, normal: Array) -> float:
    """A put, as its payoff is bounded. The sum of the shocks gives controls with known means."""
    controls = [np.ones(prices.size), np.abs(normal) - math.sqrt(2 / math.pi), normal**2 - 1]
    payoffs = np.maximum(1 - prices, 0.0)
    return float(np.clip(np.linalg.lstsq(np.transpose(controls), payoffs)[0][0], 0.0, 1 - 1e-9))
