"""The days of one run, and which of them the rules single out."""

from bisect import bisect_left, bisect_right
from datetime import date

from carbonsim.errors import InputError
from carbonsim.markets.calendar import Calendar, years_between
from carbonsim.markets.rules import Rules


class Timeline:
    """Agents operate from `start` to `end`. With `run_off`, trading goes on to the last deadline.

    A day is an index into `dates`.
    """

    def __init__(
        self, start: date, end: date, rules: Rules, calendar: Calendar, run_off: bool = True
    ) -> None:
        operating = calendar.days(start, end)
        if not operating:
            raise InputError(f"there is no trading day from start {start} to end {end}")
        self.rules = rules
        self.calendar = calendar
        self.years = range(operating[0].year, operating[-1].year + 1)
        rules.check_years(self.years[0], self.years[-1])
        self.operating_days = len(operating)
        self.dates = calendar.days(start, rules.surrender_date(self.years[-1]) if run_off else end)
        self.times = [years_between(self.dates[0], day) for day in self.dates]
        self.last_day = len(self.dates) - 1
        self.trading_days_in = {
            year: len(calendar.days(date(year, 1, 1), date(year, 12, 31)))
            for year in range(self.dates[0].year, self.dates[-1].year + 1)
        }
        # A deadline on a closed day moves earlier and an allocation later: never in one's favour.
        self.surrender_days = self._days_within(
            {
                year: calendar.on_or_before(rules.surrender_date(year))
                for year in range(self.years[0] - 1, self.years[-1] + 1)
            }
        )
        self.allocation_days = self._days_within(
            {year: calendar.on_or_after(rules.allocation_date(year)) for year in self.years}
        )

    def operating_days_in(self, year: int, after: int = -1) -> range:
        """The days of `year` on which agents operate, leaving out `after` and those before it."""
        first = bisect_left(self.dates, date(year, 1, 1))
        stop = bisect_right(self.dates, date(year, 12, 31))
        return range(max(first, after + 1), min(stop, self.operating_days))

    def settlement_day(self, year: int) -> int:
        """The deadline for `year`, or the last day if the run ends before it."""
        return self.surrender_days.get(year, self.last_day)

    def open_years(self, years: range, day: int) -> list[int]:
        """Those of `years` whose deadline has not gone by."""
        return [year for year in years if self.settlement_day(year) >= day]

    def bankable_years(self, years: range, day: int) -> list[int]:
        """The open years that an allowance bought on `day` can still be used for."""
        bankable = []
        for year in self.open_years(years, day):
            bankable.append(year)
            if not self.rules.banking_in(year):
                break
        return bankable

    def day_of(self, when: date) -> int:
        """The first day on or after `when`; one past the last day if there is none."""
        return bisect_left(self.dates, when)

    def _days_within(self, events: dict[int, date]) -> dict[int, int]:
        first, last = self.dates[0], self.dates[-1]
        return {year: self.day_of(day) for year, day in events.items() if first <= day <= last}
