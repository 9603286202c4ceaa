"""Fits a price process to a history. The drift is never fitted: no history pins it down."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy import optimize, special

from carbonsim._arrays import Array
from carbonsim._checks import check_choice
from carbonsim.data.prices import PriceHistory
from carbonsim.errors import InputError, SolveError
from carbonsim.markets.bootstrap import Bootstrap
from carbonsim.markets.calendar import DAYS_A_YEAR, TRADING_DAYS_A_YEAR, Calendar
from carbonsim.markets.fit import Fit
from carbonsim.markets.process import PriceProcess
from carbonsim.markets.processes import ARCH, GBM, JumpDiffusion, MeanReverting

_FEWEST_PRICES = 60
_ROLL_FACTOR = 3.0
_LONG_GAP_DAYS = 31
_MOST_JUMPS_A_DAY = 8


@dataclass(frozen=True)
class _Sample:
    prices: Array
    returns: Array
    dt: float
    """The mean step, in years."""


def fit_process(model: str, history: PriceHistory) -> Fit[PriceProcess]:
    """A process of the class named `model`, starting from the last price of `history`."""
    check_choice("model", model, FITS)
    series = usable_prices(history)
    prices = series.to_numpy(dtype=float)
    years = (series.index[-1] - series.index[0]).days / DAYS_A_YEAR
    try:
        return Fit(FITS[model](_Sample(prices, np.diff(np.log(prices)), years / (len(prices) - 1))))
    except (InputError, SolveError) as problem:
        raise type(problem)(f"{history.source}: cannot fit {model}: {problem}") from None


def usable_prices(history: PriceHistory) -> pd.Series:
    """The prices, less closed days that only repeat the last one and would pass for calm.

    A history that no daily model should learn from is refused.
    """
    calendar, series = Calendar(), history.prices
    closed = np.array([not calendar.is_open(day) for day in series.index.date])
    series = series[~(closed & (series.diff() == 0).to_numpy())]
    if fault := _fault(series.to_numpy(dtype=float), list(series.index.date)):
        raise InputError(f"{history.source}: {fault}")
    return series


def _fault(prices: Array, days: list[date]) -> str | None:
    if len(prices) < _FEWEST_PRICES:
        return f"{len(prices)} prices are too few to fit; it takes at least {_FEWEST_PRICES}"
    if prices.min() <= 0:
        return f"the price on {days[prices.argmin()]} is {prices.min():g}; a fit needs all above 0"
    returns = np.diff(np.log(prices))
    gaps = np.diff([day.toordinal() for day in days])
    if not returns.any():
        return "the price never moves, so there is nothing to fit"
    if np.median(gaps) > 3:
        return f"prices are about {np.median(gaps):g} days apart; a fit needs daily ones"
    if (jumps := np.flatnonzero(np.abs(returns) > math.log(_ROLL_FACTOR))).size:
        at = jumps[-1] + 1
        return (
            f"the price goes from {prices[at - 1]:g} to {prices[at]:g} on {days[at]}, which looks "
            f"like a change of contract or a typo. Fit after it with --start {days[at]}"
        )
    if (holes := np.flatnonzero(gaps > _LONG_GAP_DAYS)).size:
        at = holes[-1] + 1
        return (
            f"there are no prices between {days[at - 1]} and {days[at]}. "
            f"Fit after the gap with --start {days[at]}"
        )
    return None


def _fit_gbm(sample: _Sample) -> GBM:
    return GBM(float(sample.prices[-1]), float(sample.returns.std(ddof=1)) / math.sqrt(sample.dt))


def _fit_arch(sample: _Sample) -> ARCH:
    _check_trading_days(sample)
    scale = float(np.mean(sample.returns**2))
    squares = sample.returns**2 / scale

    def cost(parameters: Array) -> float:
        variance = parameters[0] + parameters[1] * squares[:-1]
        return float(np.mean(np.log(variance) + squares[1:] / variance))

    omega, persistence = _minimise(cost, [0.8, 0.2], [(1e-4, 2.0), (0.0, 0.99)])
    if persistence > 0.98:
        raise SolveError("its variance has no long-run level in these prices")
    return ARCH(float(sample.prices[-1]), omega * scale, persistence)


def _fit_jumps(sample: _Sample) -> JumpDiffusion:
    scale = float(sample.returns.std())
    returns = sample.returns[:, None] / scale
    counts = np.arange(_MOST_JUMPS_A_DAY + 1)

    def cost(parameters: Array) -> float:
        centre, deviation, rate, jump_mean, jump_deviation = parameters
        variance = deviation**2 + counts * jump_deviation**2
        weight = counts * math.log(rate) - rate - special.gammaln(counts + 1)
        misfit = (returns - centre - counts * jump_mean) ** 2 / variance + np.log(variance)
        return -float(np.mean(special.logsumexp(weight - misfit / 2, axis=1)))

    # The likelihood grows without bound as the diffusion shrinks onto repeated prices.
    least_deviation = 0.2
    _, deviation, rate, jump_mean, jump_deviation = _minimise(
        cost,
        [0.0, 0.8, 0.1, 0.0, 1.8],
        [(-1.0, 1.0), (least_deviation, 2.0), (1e-4, 1.0), (-20.0, 20.0), (0.1, 30.0)],
    )
    if deviation < 1.001 * least_deviation:
        raise SolveError("jumps and diffusion cannot be told apart; are many prices stale?")
    return JumpDiffusion(
        price=float(sample.prices[-1]),
        volatility=deviation * scale / math.sqrt(sample.dt),
        jump_rate=rate / sample.dt,
        jump_mean=jump_mean * scale,
        jump_volatility=jump_deviation * scale,
    )


def _fit_mean_reverting(sample: _Sample) -> MeanReverting:
    logs = np.log(sample.prices)
    memory, constant = np.polyfit(logs[:-1], logs[1:], 1)
    noise = float(np.std(logs[1:] - memory * logs[:-1], ddof=2))
    # Dickey and Fuller's 5% point: short of it, a random walk would show as much reversion.
    statistic = (memory - 1) * logs[:-1].std() * math.sqrt(logs.size - 1) / noise
    if statistic > -2.86 or memory <= 0:
        raise SolveError("these prices show no reversion that a random walk would not; use GBM")
    reversion = -math.log(memory) / sample.dt
    variance = noise**2 / (1 - memory**2)
    return MeanReverting(
        price=float(sample.prices[-1]),
        level=math.exp(constant / (1 - memory) + variance / 2),
        reversion=reversion,
        volatility=math.sqrt(2 * reversion * variance),
    )


def _fit_bootstrap(sample: _Sample) -> Bootstrap:
    _check_trading_days(sample)
    return Bootstrap(float(sample.prices[-1]), sample.prices.tolist())


def _check_trading_days(sample: _Sample) -> None:
    if abs(sample.dt * TRADING_DAYS_A_YEAR - 1) > 0.1:
        raise InputError(
            f"it steps by trading day, {TRADING_DAYS_A_YEAR:g} a year, and these prices come "
            f"{1 / sample.dt:.0f} times a year; use GBM or JumpDiffusion"
        )


def _minimise(
    cost: Callable[[Array], float], start: list[float], bounds: list[tuple[float, float]]
) -> list[float]:
    found = optimize.minimize(cost, start, bounds=bounds, method="L-BFGS-B")
    if not found.success:
        raise SolveError(f"the likelihood search did not converge ({found.message})")
    return found.x.tolist()


FITS: dict[str, Callable[[_Sample], PriceProcess]] = {
    "GBM": _fit_gbm,
    "ARCH": _fit_arch,
    "JumpDiffusion": _fit_jumps,
    "MeanReverting": _fit_mean_reverting,
    "Bootstrap": _fit_bootstrap,
}
