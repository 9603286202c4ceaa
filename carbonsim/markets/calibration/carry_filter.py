"""The Gaussian carry by a Kalman filter, since quotes show it only through noise and averages.

A future prices the mean carry until its expiry, which is calmer than the carry of the day, and
ticks and unequal closing times blur it (Schwartz 1997).
"""

import math

import numpy as np
import pandas as pd

from carbonsim._arrays import Array
from carbonsim.errors import InputError, SolveError
from carbonsim.markets.calendar import DAYS_A_YEAR
from carbonsim.markets.calibration.estimation import maximise
from carbonsim.markets.carry import Carry
from carbonsim.markets.fit import Fit

# The mean in per cent, then the logs of volatility, reversion and the noise in a log price.
_BOUNDS = [(-90.0, 90.0), *np.log([(1e-5, 0.999), (0.02, 50.0), (1e-6, 0.5)]).tolist()]
_PASSES = 3
_NAMES = ("mean", "volatility", "reversion")


def fit_gaussian(gaps: pd.DataFrame) -> Fit[Carry]:
    curve = _Filter(gaps)
    mean, spread = float(gaps["carry"].median()), max(float(gaps["carry"].std()), 1e-4)
    starts = ([100 * mean, math.log(spread), math.log(speed), -6.0] for speed in (0.5, 5.0))
    found = max(
        (maximise(lambda point: curve.run(point)[0], start, _BOUNDS) for start in starts),
        key=lambda each: each.likelihood,
    )
    for _ in range(_PASSES):
        curve.convex_by = math.exp(found.point[1])
        found = maximise(found.terms, found.point.tolist(), _BOUNDS)
    if found.bound[0] or (found.bound[1] and found.point[1] > -1):
        raise SolveError("no carry of a plausible size explains these prices: check the expiry")
    if found.bound[1]:
        steady = {"mean": float(gaps["gap"].sum() / (gaps["far"] - gaps["near"]).sum())}
        return Fit(Carry(**steady), {}, ("The carry does not move beyond the quotes' noise.",))
    values, errors = found.estimates(_named)
    notes = [
        f"Quotes stray from the fitted curve by {math.exp(found.point[3]):.2%} of the price. "
        "start is the carry of the last day. Without mean, it reverts to the market's rate."
    ]
    if found.bound[2]:
        slow = found.point[2] < 0
        notes.append(
            "The carry does not revert in these quotes, so mean only tilts the curve: leave it out."
            if slow
            else "The carry reverts within days, which may be noise in the quotes."
        )
    try:
        return Fit(Carry(start=curve.run(found.point)[1], **values), errors, tuple(notes))
    except InputError as problem:
        raise SolveError(f"the fitted carry is not plausible: {problem}") from None


def _named(point: Array) -> dict[str, float]:
    return dict(zip(_NAMES, (point[0] / 100, math.exp(point[1]), math.exp(point[2])), strict=True))


class _Filter:
    def __init__(self, gaps: pd.DataFrame) -> None:
        self._day, days = pd.factorize(gaps["day"])
        self._years = np.append(np.inf, np.diff([day.toordinal() for day in days]) / DAYS_A_YEAR)
        self._ends, self._gaps = gaps[["near", "far"]].to_numpy().T, gaps["gap"].to_numpy()
        self._counts = np.bincount(self._day)
        # The volatility in the curve's convexity is the last pass's. Left free, it would swell to
        # explain the curve's shape, and no longer measure how the carry moves.
        self.convex_by = 0.0

    def run(self, point: Array) -> tuple[Array, float]:
        """Each day's log-likelihood, and the carry of the last day."""
        mean, volatility, reversion = _named(point).values()
        noise = math.exp(2 * point[3])
        # Carry.growth, for all quotes at once.
        duration = -np.expm1(-reversion * self._ends) / reversion
        convexity = (self._ends - duration) / 2 - reversion * duration**2 / 4
        near, far = mean * self._ends + (self.convex_by / reversion) ** 2 * convexity
        slope, excess = duration[1] - duration[0], self._gaps - (far - near)

        # A day's quotes say as much of the carry as one reading with their joint precision.
        weight = np.maximum(np.bincount(self._day, slope**2), 1e-200)
        readings = np.bincount(self._day, slope * excess) / weight
        misfit = np.bincount(self._day, (excess - slope * readings[self._day]) ** 2)
        memories = np.exp(-reversion * self._years)
        shocks = volatility**2 / (2 * reversion) * (1 - memories**2)
        state = doubt = 0.0
        forecasts = []
        steps = (each.tolist() for each in (readings, noise / weight, memories, shocks))
        for reading, blur, memory, shock in zip(*steps, strict=True):
            state, doubt = memory * state, memory * memory * doubt + shock
            miss, variance = reading - state, doubt + blur
            forecasts.append((miss, variance))
            state, doubt = state + doubt / variance * miss, doubt * blur / variance
        misses, variances = np.array(forecasts).T
        across = (self._counts - 1) * math.log(noise) + misfit / noise
        return -(np.log(variances * weight) + misses**2 / variances + across) / 2, mean + state
