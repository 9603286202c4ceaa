"""How far each year's cover may go before it is a bet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from carbonsim._arrays import Array
from carbonsim.strategies.cover.books import Books
from carbonsim.strategies.cover.gains import Gains

# What a year may need reaches from this quantile to its mirror.
_NEED_QUANTILE = 0.01

Tonnes = TypeVar("Tonnes", float, Array)


@dataclass(frozen=True)
class YearRange:
    """In tonnes. Puts count against the low side of a cover, and calls towards the high side."""

    least_need: float
    most_need: float
    untraded: float
    held_low: float
    held_high: float

    @property
    def resting_low(self) -> float:
        """Where a firm may stay, whatever it needs: not trading is never speculation."""
        return min(self.untraded, self.held_low)

    @property
    def resting_high(self) -> float:
        return max(self.untraded, self.held_high)

    @property
    def floor(self) -> float:
        return min(self.least_need, self.resting_low)

    @property
    def ceiling(self) -> float:
        return max(self.most_need, self.resting_high)


def year_ranges(gains: Gains, books: Books) -> dict[int, YearRange]:
    record = gains.record
    others = {year: np.zeros(2) for year in gains.years}
    for item in gains.items:
        units = books.positions.get(item.instrument, 0.0)
        others[item.year] += units * np.array(record.cover[item.instrument])
    needs = {year: float(gains.years[year].need.mean()) for year in gains.in_reach}
    untraded = shared_out(books.untraded, needs)
    held = shared_out(
        books.positions.get(record.terms.allowance, 0.0),
        {year: need - float(others[year].mean()) for year, need in needs.items()},
    )
    ranges = {}
    for year, year_gains in gains.years.items():
        least, most = np.quantile(year_gains.need, [_NEED_QUANTILE, 1 - _NEED_QUANTILE]).tolist()
        low, high = (others[year] + held.get(year, 0.0)).tolist()
        ranges[year] = YearRange(least, most, float(untraded.get(year, 0.0)), low, high)
    return ranges


def shared_out(allowances: Tonnes, wanted: Mapping[int, Tonnes]) -> dict[int, Tonnes]:
    """The earliest years get what they want first, and the last gets the rest."""
    left, shares = np.maximum(allowances, 0.0), {}
    for year, tonnes in wanted.items():
        shares[year] = left if year == max(wanted) else np.clip(tonnes, 0.0, left)
        left = left - shares[year]
    return shares
