"""Turns unit gains into a mean-CVaR problem, and its solution into a plan."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from carbonsim._arrays import PerPath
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
    """By compliance year. The figures are on the planning scenarios, so a little flattering."""

    trades: dict[int, dict[Instrument, float]]
    """Made on the first day."""
    pace: dict[int, float]
    """The share of each day's emissions that is bought on the day."""
    banked: dict[int, float]
    """Tonnes kept past the deadline; negative for those borrowed from the next allocation."""
    mean: float
    cvar: float
    score: float


class CoverProblem:
    def __init__(self, preparation: Preparation, gains: UnitGains, with_pace: bool) -> None:
        self._terms, self._timeline, self._gains = preparation.terms, preparation.timeline, gains
        self._choices: list[Choice] = []
        self._limits: list[Limit] = []
        self._flows: list[tuple[Choice, Flows]] = []
        for year, year_gains in gains.years.items():
            self._add_cover(year, year_gains, with_pace)
            self._add_dealing_costs(year, year_gains)
        base = gains.base.total - self._add_loans()
        self._problem = Problem(base, self._choices, self._limits)

    def solve(self, risk_aversion: float, alpha: float) -> CoverPlan:
        solution = ReferenceModel(self._problem, alpha).solve(risk_aversion)
        amounts, years = solution.amounts, self._gains.years
        return CoverPlan(
            trades={year: _net_trades(year, gains, amounts) for year, gains in years.items()},
            pace={year: amounts[_name(year, "pace")] for year in years},
            banked={
                y: amounts[_name(y, "banking")] - amounts[_name(y, "borrowing")] for y in years
            },
            mean=solution.mean,
            cvar=solution.cvar,
            score=solution.score,
        )

    def _choose(self, name: str, flows: Flows, upper: float) -> str:
        self._choices.append(Choice(name, flows.total, upper=upper))
        self._flows.append((self._choices[-1], flows))
        return name

    def _add_cover(self, year: int, gains: YearGains, with_pace: bool) -> None:
        """No speculation: buy no more than may be needed, and sell no more than may be spare."""
        spare, needed = _spare(gains), _needed(gains)
        lent, kept = self._borrowable(year - 1), self._bankable(year - 1)
        paced = float(np.mean(gains.paced)) if with_pace else 0.0
        self._choose(_name(year, "borrowing"), gains.borrowing, self._borrowable(year))
        self._choose(_name(year, "banking"), gains.banking, self._bankable(year))
        moved = self._moved_in(year)
        bought = moved | {self._choose(_name(year, "pace"), gains.pace, float(paced > 0)): paced}
        sold = {
            name: -moved[name]
            for name in (_name(y, "banking") for y in (year - 1, year))
            if name in moved
        }
        for trade, flows in gains.held.items():
            name, upper = _name(year, trade), spare + needed + lent + kept
            if isinstance(trade.instrument, Put):
                sold[name] = 1.0
            elif isinstance(trade.instrument, Call):
                bought[name] = 1.0
            else:
                bought[name], sold[name] = trade.side, -trade.side
                upper = needed + lent if trade.side > 0 else spare + kept
                if trade.side < 0 and expiry_of(trade.instrument) is None:
                    upper = min(upper, gains.opening_allowances)
            self._choose(name, flows, upper)
        if lent:
            # What was borrowed is no longer there to deliver.
            leaving = sold | {_name(year - 1, "borrowing"): 1.0}
            self._limits.append(Limit(f"{year} delivery", leaving, self._terms.allocation[year]))
        self._limits += [Limit(f"{year} need", bought, needed), Limit(f"{year} spare", sold, spare)]

    def _moved_in(self, year: int) -> dict[str, float]:
        """The allowances that a unit of banking or borrowing brings to the year's deadline."""
        moved = {_name(year, "borrowing"): 1.0, _name(year, "banking"): -1.0}
        if year - 1 in self._terms.years:
            moved |= {_name(year - 1, "borrowing"): -1.0, _name(year - 1, "banking"): 1.0}
        return moved

    def _bankable(self, year: int) -> float:
        years = self._gains.years
        if year not in years or year + 1 not in years or not self._timeline.rules.banking_in(year):
            return 0.0
        return sum(_spare(gains) for earlier, gains in years.items() if earlier <= year)

    def _borrowable(self, year: int) -> float:
        arrives = self._timeline.allocation_days.get(year + 1)
        deadline = self._timeline.surrender_days.get(year)
        if year not in self._terms.years or arrives is None or deadline is None:
            return 0.0
        allowed = arrives <= deadline and self._timeline.rules.borrowing_in(year)
        return self._terms.allocation[year + 1] if allowed else 0.0

    def _add_dealing_costs(self, year: int, gains: YearGains) -> None:
        """The mean spread and fee on what is left to buy or sell at the deadline.

        A guess at the scenarios in which the firm buys can only understate it, so it is at least
        what each of several guesses gives.
        """
        if not np.any(gains.dealing_cost):
            return
        name = _name(year, "dealing costs")
        cover: dict[str, PerPath] = {_name(year, t): units for t, units in gains.delivered.items()}
        cover |= {_name(year, "pace"): gains.paced, **self._moved_in(year)}
        self._choices.append(Choice(name, -1.0))
        for threshold in np.unique(np.quantile(gains.need, np.linspace(0.1, 1, 10))):
            for side in (1.0, -1.0):
                cost = gains.dealing_cost * np.where(gains.need > threshold, side, -side)
                saved = {choice: -float(np.mean(cost * units)) for choice, units in cover.items()}
                uncovered = float(np.mean(cost * gains.need))
                self._limits.append(Limit(name, saved | {name: -1.0}, -uncovered))

    def _add_loans(self) -> float:
        """The extra interest on an overdraft, judged week by week on the mean balance.

        Returns the part that no choice can change, which would only upset the problem's scale.
        """
        surcharge = self._terms.borrowing_rate - self._terms.deposit_rate
        if surcharge == 0:
            return 0.0
        times, balances = self._timeline.times, self._gains.base.mean_free_cash
        changes = [(choice, flows.mean_free_cash) for choice, flows in self._flows]
        fixed = 0.0
        for first in range(0, len(times) - 1, _DAYS_PER_LOAN):
            stop = min(first + _DAYS_PER_LOAN, len(times) - 1)
            price = surcharge * (times[stop] - times[first])
            balance = float(balances[first:stop].mean())
            spent = {choice.name: -float(change[first:stop].mean()) for choice, change in changes}
            reach = sum(choice.upper * abs(spent[choice.name]) for choice, _ in changes)
            fixed += price * max(-balance - reach, 0.0)
            if balance < reach:
                name = f"loan from {self._timeline.dates[first]}"
                self._choices.append(Choice(name, -price, upper=3 * reach))
                self._limits.append(Limit(name, spent | {name: -1.0}, max(balance, -reach)))
        return fixed


def _spare(gains: YearGains) -> float:
    return max(-float(np.quantile(gains.need, _NEED_QUANTILE)), 0.0)


def _needed(gains: YearGains) -> float:
    return max(float(np.quantile(gains.need, 1 - _NEED_QUANTILE)), 0.0)


def _net_trades(year: int, gains: YearGains, amounts: dict[str, float]) -> dict[Instrument, float]:
    net: dict[Instrument, float] = defaultdict(float)
    for trade in gains.held:
        net[trade.instrument] += trade.side * amounts[_name(year, trade)]
    return {instrument: units for instrument, units in net.items() if units}


def _name(year: int, what: object) -> str:
    return f"{what!r} for {year}"
