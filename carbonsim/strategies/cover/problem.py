"""The linear programme for one review: which cover to hold, given what is held."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from carbonsim._arrays import Array, PerPath
from carbonsim.instruments.base import Instrument, asset_of
from carbonsim.optimise import Choice, Limit, Problem
from carbonsim.risk.measures import cvar
from carbonsim.strategies.cover.books import Books, CoverPlan
from carbonsim.strategies.cover.flows import Flows
from carbonsim.strategies.cover.frictions import Overdraft, deadline_dealing
from carbonsim.strategies.cover.gains import Gains
from carbonsim.strategies.cover.menu import Item
from carbonsim.strategies.cover.year_limits import year_ranges

_RISKLESS = 1e-6

Amounts = Mapping[str, float]


class _Size(NamedTuple):
    """How far the choice `of` lies from `centre`, to either of the `sides` that count."""

    of: str
    centre: float
    sides: tuple[int, ...]


class CoverProblem:
    """Amounts are positions after the day's trades, and each year's pace, banking and borrowing.

    `pace` fixes the share of emissions bought as they occur. To `speculate` is to drop each
    year's range, and `slack` widens it by so many tonnes.
    """

    def __init__(
        self,
        gains: Gains,
        books: Books,
        *,
        trades_spot: bool = True,
        pace: float | None = None,
        speculate: bool = False,
        slack: float = 0.0,
    ) -> None:
        self.gains, self.books, self._speculate = gains, books, speculate
        self._trades_spot, self._pace = trades_spot, pace
        self.allowance = gains.record.terms.allowance
        self.names = _names([self.allowance, *gains.held])
        self.ranges = ranges = year_ranges(gains, books)
        self.low: dict[int, dict[str, float]] = defaultdict(dict)
        """By year, the tonnes that a unit of each choice is sure to cover."""
        self.high: dict[int, dict[str, float]] = defaultdict(dict)
        self.delivered: dict[int, dict[str, PerPath]] = defaultdict(dict)
        self.outlay: dict[str, float] = {}
        """What a unit of each choice costs today, or ties up as margin."""
        self._choices: dict[str, Choice] = {}
        self._limits: list[Limit] = []
        self._flows: dict[str, Flows] = {}
        self._sizes: dict[str, _Size] = {}
        self._weight = gains.record.weight(gains.day)
        self._tonnes = slack + sum(
            max(abs(each.floor), abs(each.ceiling)) + gains.years[year].to_come
            for year, each in ranges.items()
        )
        self._add_spot(trades_spot)
        for item in gains.items:
            self._add_item(item)
        for year in ranges:
            self._add_timing(year, pace if trades_spot else pace or 0.0)
        for year in () if speculate else ranges:
            self._add_range(year, pace or 0.0, slack)
        self._wealth = books.cash + self._weight * sum(
            self.held(each) * gains.deal(each).mid for each in self.names if not each.margined
        )
        self._overdraft = Overdraft(gains, self._wealth, self._flows)

    def with_slack(self, tonnes: float) -> "CoverProblem":
        return CoverProblem(
            self.gains,
            self.books,
            trades_spot=self._trades_spot,
            pace=self._pace,
            speculate=self._speculate,
            slack=tonnes,
        )

    def held(self, instrument: Instrument) -> float:
        return self.books.positions.get(instrument, 0.0)

    def problem(self, limits: Sequence[Limit] = ()) -> Problem:
        """Its scores leave out sums that no choice changes; `results` has them."""
        largest = {
            name: bound
            if (bound := max(-choice.lower, choice.upper)) < math.inf
            else 3 * self._tonnes
            for name, choice in self._choices.items()
        }
        choices, all_limits = list(self._choices.values()), [*self._limits, *limits]
        for more_choices, more_limits in [
            self._overdraft.loans(largest),
            *(
                deadline_dealing(label("dealing costs", year), gains, self.delivered[year])
                for year, gains in self.gains.years.items()
            ),
        ]:
            choices += more_choices
            all_limits += more_limits
        return Problem(self.gains.base.total, choices, all_limits)

    def completed(self, amounts: Amounts) -> dict[str, float]:
        """With the turnover and margin that its positions imply."""
        return dict(amounts) | {
            name: max(0.0, *(side * (amounts[size.of] - size.centre) for side in size.sides))
            for name, size in self._sizes.items()
        }

    def results(self, amounts: Amounts) -> Array:
        """The firm's result in each scenario, with the deadlines' dealing costs in full."""
        amounts = self.completed(amounts)
        results = self.gains.base.total + (self._wealth - self._overdraft.interest(amounts))
        for name, flows in self._flows.items():
            if amounts[name]:
                results += amounts[name] * flows.total
        for year, gains in self.gains.years.items():
            cover = sum(amounts[name] * units for name, units in self.delivered[year].items())
            results -= gains.dealing_cost * np.abs(gains.need - cover)
        return results

    def results_without_ets(self) -> Array:
        """Had the firm no allowances to hold or to surrender."""
        gains = self.gains
        overdraft = Overdraft(gains, self.books.cash, {"ets": gains.base - gains.operations})
        return gains.operations.total + (self.books.cash - overdraft.interest({"ets": -1.0}))

    def plan(self, amounts: Amounts, risk_aversion: float, alpha: float) -> CoverPlan:
        positions = {instrument: amounts[name] for instrument, name in self.names.items()}
        results = self.results(amounts)
        mean, tail = float(results.mean()), cvar(results, alpha)
        return CoverPlan(
            positions={each: units for each, units in positions.items() if units},
            trades={
                each: trade
                for each, units in positions.items()
                if abs(trade := units - self.held(each)) > 1e-7 * self._tonnes
            },
            pace={year: amounts[label("pace", year)] for year in self.ranges},
            banked={
                year: amounts[label("banking", year)] - amounts[label("borrowing", year)]
                for year in self.ranges
            },
            mean=mean,
            cvar=tail,
            score=(1 - risk_aversion) * mean - risk_aversion * tail,
        )

    def _choose(self, name: str, flows: Flows, lower: float, upper: float) -> str:
        self._choices[name], self._flows[name] = Choice(name, flows.total, lower, upper), flows
        return name

    def _counts(self, name: str, year: int, low: float, high: float, delivered: PerPath) -> None:
        self.low[year][name], self.high[year][name] = low, high
        self.delivered[year][name] = delivered

    def _add_spot(self, tradable: bool) -> None:
        gains, name = self.gains, self.names[self.allowance]
        held = max(self.held(self.allowance), 0.0) * bool(gains.in_reach)
        most = math.inf if self._speculate else self._tonnes + held
        self._choose(name, gains.no_flows(), *((0.0, most) if tradable else (held, held)))
        shares = {}
        for year in gains.in_reach:
            share = self._choose(label("allowances kept", year), gains.years[year].spot, 0.0, most)
            self._counts(share, year, 1.0, 1.0, 1.0)
            shares[share] = 1.0
        self._limits.append(Limit("the allowances held", shares | {name: -1.0}, 0.0, 0.0))
        self._add_dealing(self.allowance)

    def _add_item(self, item: Item) -> None:
        gains, instrument = self.gains, item.instrument
        flows, held = gains.held[instrument], self.held(instrument)
        low, high = gains.record.cover[instrument]
        if self._speculate:
            most = math.inf
        elif asset_of(instrument) == asset_of(self.allowance):
            most = self._tonnes / (max(abs(low), abs(high)) or 1.0)
        else:
            # It covers no allowances, so all that can bound it is the risk that it is to offset.
            risk = float(flows.total.std())
            most = 2 * float(gains.base.total.std()) / risk if risk > _RISKLESS else 0.0
        shorted = self._speculate or (instrument.margined and low == high)
        least = -most if shorted and instrument.shortable else 0.0
        name = self._choose(self.names[instrument], flows, min(least, held), max(most, held))
        self._counts(name, item.year, low, high, gains.delivered[instrument])
        self._add_dealing(instrument)
        if (margin := gains.margin[instrument]).free_cash.any():
            sides = (1, -1) if instrument.margined else (-1,)
            self._add_size(f"margin on {name}", _Size(name, 0.0, sides), margin)

    def _add_dealing(self, instrument: Instrument) -> None:
        name, deal = self.names[instrument], self.gains.deal(instrument)
        self.outlay[name] = 0.0 if instrument.margined else deal.mid
        if deal.cost:
            flows = self.gains.no_flows()
            flows.add(self.gains.day, -self._weight * deal.cost)
            self._add_size(
                f"turnover in {name}", _Size(name, self.held(instrument), (1, -1)), flows
            )

    def _add_size(self, name: str, size: _Size, flows: Flows) -> None:
        of = self._choices[size.of]
        most = max(
            0.0, *(s * (end - size.centre) for s in size.sides for end in (of.lower, of.upper))
        )
        self._sizes[self._choose(name, flows, 0.0, most)] = size
        self.outlay[name] = -float(flows.free_cash[0]) / self._weight
        self._limits += [
            Limit(name, {size.of: side, name: -1.0}, side * size.centre) for side in size.sides
        ]

    def _add_timing(self, year: int, pace: float | None) -> None:
        gains, timeline = self.gains, self.gains.record.timeline
        this, following = gains.years[year], gains.years.get(year + 1)
        paced = float(this.paced.mean())
        paces = (0.0, 0.0) if paced <= 0 else (0.0, 1.0) if pace is None else (pace, pace)
        name = self._choose(label("pace", year), this.pace, *paces)
        # A pace that the next review may drop is no cover to sell against.
        self._counts(name, year, paced if pace else 0.0, paced, this.paced)

        bankable = borrowable = 0.0
        if following and timeline.rules.banking_in(year):
            earlier = (each for before, each in self.ranges.items() if before <= year)
            bankable = sum(max(each.resting_high - each.least_need, 0.0) for each in earlier)
        arrives = timeline.allocation_days.get(year + 1, -1)
        in_time = gains.day < arrives <= timeline.surrender_days.get(year, -1)
        if following and in_time and timeline.rules.borrowing_in(year):
            borrowable = following.to_come
        later = (following or this).settled
        banking = self._choose(label("banking", year), later - this.settled, 0.0, bankable)
        borrowing = self._choose(label("borrowing", year), this.settled - later, 0.0, borrowable)
        for each, side in ((year, 1.0), (year + 1, -1.0)) if following else ():
            self._counts(banking, each, -side, -side, -side)
            # It frees nothing to sell, and leaves no gap that must be filled today.
            self._counts(borrowing, each, 0.0, side, side)

    def _add_range(self, year: int, fixed_pace: float, slack: float) -> None:
        allowed, gains = self.ranges[year], self.gains.years[year]
        ceiling = max(allowed.ceiling, allowed.held_high + fixed_pace * float(gains.paced.mean()))
        floor = allowed.floor - slack
        self._limits += [
            Limit(f"buying no more than {year} may need", self.high[year], ceiling + slack),
            Limit(f"selling no more than {year} may spare", self.low[year], at_least=floor),
        ]
        if year - 1 in self.ranges:
            left = self.low[year] | {label("borrowing", year - 1): -1.0}
            least = min(-gains.to_come, allowed.held_low)
            self._limits.append(Limit(f"delivering {year}'s sales", left, at_least=least))


def label(what: str, year: int) -> str:
    return f"{what} for {year}"


def _names(instruments: Sequence[Instrument]) -> dict[Instrument, str]:
    short = [str(each) for each in instruments]
    return {each: str(each) if short.count(str(each)) == 1 else repr(each) for each in instruments}
