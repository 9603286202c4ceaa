"""Turns unit gains into a mean-CVaR problem, and its solution into a plan."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from carbonsim.instruments.base import Instrument, expiry_of
from carbonsim.instruments.options import Call, Put
from carbonsim.optimise import Choice, Limit, Problem, ReferenceModel
from carbonsim.strategies.preparation import Preparation
from carbonsim.strategies.unit_gains import Flows, UnitGains, YearGains

# Cover may reach from this quantile of a year's need to its mirror, and no further.
_NEED_QUANTILE = 0.01
_DAYS_PER_LOAN = 5


@dataclass(frozen=True)
class CoverPlan:
    """By compliance year: what to trade on the first day, and what share to buy as emitted."""

    trades: dict[int, dict[Instrument, float]]
    pace: dict[int, float]
    mean: float
    cvar: float
    score: float
    """On the planning scenarios, and so a little flattering."""


def plan_cover(
    preparation: Preparation, gains: UnitGains, with_pace: bool, risk_aversion: float, alpha: float
) -> CoverPlan:
    choices: list[Choice] = []
    limits: list[Limit] = []
    flows: dict[str, Flows] = {}
    for year, year_gains in gains.years.items():
        # Only the first year can sell spot: the opening allowances count towards it.
        for_sale = preparation.terms.opening_allowances if year == preparation.terms.years[0] else 0
        year_choices, year_limits = _cover(year, year_gains, for_sale, with_pace)
        dealing, dealing_limits = _dealing_costs(year, year_gains)
        choices += year_choices + dealing
        limits += year_limits + dealing_limits
        flows[_name(year, "pace")] = year_gains.pace
        flows |= {_name(year, held): flow for held, flow in year_gains.held.items()}
    loans, loan_limits = _loans(preparation, gains.base, flows)
    problem = Problem(gains.base.total, choices + loans, limits + loan_limits)
    solution = ReferenceModel(problem, alpha).solve(risk_aversion)
    amounts = solution.amounts
    return CoverPlan(
        trades={year: _net_trades(year, each, amounts) for year, each in gains.years.items()},
        pace={year: amounts[_name(year, "pace")] for year in gains.years},
        mean=solution.mean,
        cvar=solution.cvar,
        score=solution.score,
    )


def _net_trades(year: int, gains: YearGains, amounts: dict[str, float]) -> dict[Instrument, float]:
    net: dict[Instrument, float] = defaultdict(float)
    for trade in gains.held:
        net[trade.instrument] += trade.side * amounts[_name(year, trade)]
    return {instrument: units for instrument, units in net.items() if units}


def _cover(
    year: int, gains: YearGains, for_sale: float, with_pace: bool
) -> tuple[list[Choice], list[Limit]]:
    """No speculation: buy no more than may be needed, and sell no more than may be spare."""
    low, high = np.quantile(gains.need, [_NEED_QUANTILE, 1 - _NEED_QUANTILE])
    least, most = min(float(low), 0.0), max(float(high), 0.0)
    paced = float(np.mean(gains.paced)) if with_pace else 0.0
    choices = [Choice(_name(year, "pace"), gains.pace.total, upper=float(paced > 0))]
    bought, sold = {_name(year, "pace"): paced}, {}
    for trade, flows in gains.held.items():
        name = _name(year, trade)
        if isinstance(trade.instrument, Put):
            upper, sold[name] = most - least, 1.0
        elif isinstance(trade.instrument, Call):
            upper, bought[name] = most - least, 1.0
        else:
            upper = most if trade.side > 0 else -least
            if trade.side < 0 and expiry_of(trade.instrument) is None:
                upper = min(upper, for_sale)
            bought[name], sold[name] = trade.side, -trade.side
        choices.append(Choice(name, flows.total, upper=upper))
    return choices, [Limit(f"{year} need", bought, most), Limit(f"{year} surplus", sold, -least)]


def _dealing_costs(year: int, gains: YearGains) -> tuple[list[Choice], list[Limit]]:
    """The mean spread and fee on what is left to buy or sell at the deadline.

    Guessing in which scenarios the firm buys can only understate it, so it is at least each guess.
    """
    if not np.any(gains.dealing_cost):
        return [], []
    name = _name(year, "dealing costs")
    cover = {_name(year, held): units for held, units in gains.delivered.items()}
    cover[_name(year, "pace")] = gains.paced
    limits = []
    for threshold in (-np.inf, *np.quantile(gains.need, np.linspace(0.1, 1, 10))):
        for side in (1.0, -1.0):
            cost = gains.dealing_cost * np.where(gains.need > threshold, side, -side)
            saved = {choice: -float(np.mean(cost * units)) for choice, units in cover.items()}
            limits.append(Limit(name, saved | {name: -1.0}, -float(np.mean(cost * gains.need))))
    return [Choice(name, -1.0)], limits


def _loans(
    preparation: Preparation, base: Flows, flows: dict[str, Flows]
) -> tuple[list[Choice], list[Limit]]:
    """The extra interest on an overdraft, judged week by week on the mean balance."""
    surcharge = preparation.terms.borrowing_rate - preparation.terms.deposit_rate
    if surcharge == 0:
        return [], []
    times = preparation.timeline.times
    balance = base.mean_free_cash
    changes = {name: flow.mean_free_cash for name, flow in flows.items()}
    choices, limits = [], []
    for first in range(0, len(times) - 1, _DAYS_PER_LOAN):
        stop = min(first + _DAYS_PER_LOAN, len(times) - 1)
        name = f"loan from {preparation.timeline.dates[first]}"
        choices.append(Choice(name, -surcharge * (times[stop] - times[first])))
        spent = {choice: -float(change[first:stop].mean()) for choice, change in changes.items()}
        limits.append(Limit(name, spent | {name: -1.0}, float(balance[first:stop].mean())))
    return choices, limits


def _name(year: int, what: object) -> str:
    return f"{what!r} for {year}"
