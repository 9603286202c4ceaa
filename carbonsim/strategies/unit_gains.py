"""What one unit of each kind of cover adds to a firm's result, over planning scenarios.

The yardstick is a firm that settles each year at its deadline, buying what is missing and selling
what is spare. Cover is held to that deadline, so its gain is linear in the amount.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from carbonsim._arrays import Array, PerPath
from carbonsim.instruments.base import Instrument, asset_of, expiry_of, has_expired, mid_price
from carbonsim.markets.quotes import Quotes
from carbonsim.strategies.preparation import Preparation, ScenarioDay
from carbonsim.strategies.view import offset_share

# A sample mean further off than this is no sampling error: the process has a drift of its own.
_STANDARD_ERRORS = 5


class Trade(NamedTuple):
    """Buying and selling are kept apart, since both pay the spread and both post margin."""

    instrument: Instrument
    side: float
    """1 to buy, -1 to sell."""


class Flows:
    """Cash flows, weighted by what they add to the result."""

    def __init__(self, scenarios: int, days: int) -> None:
        self.total = np.zeros(scenarios)
        self._mean_by_day = np.zeros(days)
        self.mean_margin = np.zeros(days)

    def add(self, day: int, amount: PerPath) -> None:
        self.total += amount
        self._mean_by_day[day] += np.mean(amount)

    @property
    def mean_free_cash(self) -> Array:
        return np.cumsum(self._mean_by_day) - self.mean_margin


@dataclass
class YearGains:
    emissions: Array
    """From the first day on, so without the opening emissions."""
    pace: Flows
    """Of buying every day's emissions on the day."""
    borrowing: Flows
    """Of using one of the next year's allowances at the deadline, and replacing it a year on."""
    banking: Flows
    """Of keeping one allowance past the deadline, for the next."""
    held: dict[Trade, Flows]
    """Of trading one unit on the first day."""
    opening_allowances: float
    """They count towards the first year."""
    need: PerPath = 0.0
    """Allowances to buy at the deadline with no cover; negative for a surplus."""
    dealing_cost: PerPath = 0.0
    """Of each allowance bought or sold at the deadline. The flows value those at the mid price."""
    paced: PerPath = 0.0
    marks: dict[Trade, Array] = field(default_factory=dict)
    delivered: dict[Trade, PerPath] = field(default_factory=dict)


class UnitGains:
    def __init__(
        self, preparation: Preparation, menu: Mapping[int, Sequence[Trade]], scenarios: int
    ) -> None:
        self._preparation = preparation
        self._terms, self._timeline = preparation.terms, preparation.timeline
        days = len(self._timeline.dates)
        self.base = Flows(scenarios, days)
        self.years = {
            year: YearGains(
                emissions=np.zeros(scenarios),
                pace=Flows(scenarios, days),
                borrowing=Flows(scenarios, days),
                banking=Flows(scenarios, days),
                opening_allowances=self._terms.opening_allowances * (year == self._terms.years[0]),
                held={trade: Flows(scenarios, days) for trade in trades},
            )
            for year, trades in menu.items()
        }
        for today in self._without_sample_drift(preparation.scenarios(scenarios)):
            self._book(today)

    def _book(self, today: ScenarioDay) -> None:
        day = today.market.day
        # Whatever the strategy believes, the first day's trades are made at the real quotes.
        market = today.market if day else self._preparation.opening
        weight = self._weight(day)
        self.base.add(day, weight * (today.cash + (0 if day else self._terms.opening_cash)))
        for year, gains in self.years.items():
            deadline = self._timeline.settlement_day(year)
            if year == market.date.year:
                gains.emissions += today.emissions
                if year in self._timeline.bankable_years(self._terms.years, day):
                    gains.pace.add(
                        day, -weight * today.emissions * _ask(self._terms.allowance, market)
                    )
                    gains.paced = gains.paced + today.emissions
            for trade in gains.held:
                if day <= deadline and trade not in gains.delivered:
                    self._hold(trade, gains, market)
            if day == deadline:
                self._settle(year, gains, market)

    def _hold(self, trade: Trade, gains: YearGains, market: Quotes) -> None:
        (instrument, side), flows, day = trade, gains.held[trade], market.day
        weight = self._weight(day)
        expired = has_expired(instrument, market.date)
        if day == 0:
            flows.add(day, -weight * _dealing_cost(instrument, market))
        if instrument.margined:
            price = mid_price(instrument, market)
            flows.add(day, side * weight * (price - gains.marks.get(trade, price)))
            gains.marks[trade] = price
            if not expired:
                margin = weight * instrument.margin(market)
                flows.mean_margin[day] = np.mean(margin)
                idle_years = self._timeline.times[day + 1] - self._timeline.times[day]
                flows.add(day, margin * math.expm1(-self._terms.deposit_rate * idle_years))
        elif day == 0 or expired:
            flows.add(day, (side if expired else -side) * weight * mid_price(instrument, market))
        if expired:
            units = side * instrument.delivery(market).get(self._terms.allowance, 0.0)
            flows.add(day, -weight * units * mid_price(self._terms.allowance, market))
            gains.delivered[trade] = units
        elif expiry_of(instrument) is None:
            gains.delivered[trade] = side

    def _settle(self, year: int, gains: YearGains, market: Quotes) -> None:
        terms, day = self._terms, market.day
        weight = self._weight(day)
        emitted = gains.emissions + terms.opening_emissions.get(year, 0.0)
        offsets = offset_share(terms, self._timeline.rules, market, year) * emitted
        if terms.offset is not None:
            self.base.add(day, -weight * offsets * _ask(terms.offset, market))
        own = terms.allocation.get(year, 0.0) + gains.opening_allowances
        gains.need = emitted - offsets - own
        saved = weight * mid_price(terms.allowance, market)
        gains.dealing_cost = weight * _dealing_cost(terms.allowance, market)
        self.base.add(day, -gains.need * saved)
        gains.pace.add(day, gains.paced * saved)
        gains.borrowing.add(day, saved)
        gains.banking.add(day, -saved)
        if before := self.years.get(year - 1):
            before.borrowing.add(day, -saved)
            before.banking.add(day, saved)
        for trade, units in gains.delivered.items():
            gains.held[trade].add(day, units * saved)

    def _weight(self, day: int) -> float:
        """A euro on `day`, left on deposit until the end and discounted from there."""
        end, now = self._timeline.times[-1], self._timeline.times[day]
        return math.exp(
            self._terms.deposit_rate * (end - now) - self._preparation.belief.rate * end
        )

    def _without_sample_drift(self, days: Iterator[ScenarioDay]) -> Iterator[ScenarioDay]:
        """Scale allowance prices to their true mean, or the optimiser bets on the sample's luck."""
        asset = asset_of(self._terms.allowance)
        process = self._preparation.belief.asset(asset).process
        first = next(days)
        yield first
        for today in days:
            market = today.market
            if process.drift is None:
                expected = float(first.market.forward(asset, market.date)[0])
            else:
                growth = math.exp(process.drift * self._timeline.times[market.day])
                expected = float(first.market.spot(asset)[0]) * growth
            prices = market.spot(asset)
            gap = expected - float(prices.mean())
            if abs(gap) < _STANDARD_ERRORS * prices.std() / math.sqrt(prices.size):
                market = market.shifted(asset, gap / float(np.mean(market.shift_unit(asset))))
            yield today._replace(market=market)


def _dealing_cost(instrument: Instrument, market: Quotes) -> PerPath:
    costs = market.costs(asset_of(instrument), instrument.kind)
    return costs.per_unit(mid_price(instrument, market))


def _ask(instrument: Instrument, market: Quotes) -> Array:
    return mid_price(instrument, market) + _dealing_cost(instrument, market)
