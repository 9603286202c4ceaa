"""A daily price series from a file as it was downloaded. What is ambiguous is refused."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from carbonsim._checks import as_date
from carbonsim.data.columns import Table, sample
from carbonsim.data.daily import check_one_series, daily_means
from carbonsim.data.date_columns import choose_dates, with_dates
from carbonsim.data.dates import read_dates
from carbonsim.data.grid import cell_at, quoted
from carbonsim.data.numbers import currencies, is_missing
from carbonsim.data.price_columns import choose_prices
from carbonsim.data.quality import warnings_about
from carbonsim.data.sources import Source, name_of, naming
from carbonsim.data.table import Where, check_options, open_table, rows_where, sought_words
from carbonsim.data.words import CURRENCY
from carbonsim.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class PriceHistory:
    prices: pd.Series
    """By date, oldest first. Every day of the source is here, stale or not."""
    source: str
    column: str
    notes: tuple[str, ...] = ()
    """What was skipped or inferred in reading, and then the warnings."""
    observations: int | None = None
    """How many prices were read, before those of each day were averaged."""

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Of gaps, stale runs, jumps and prices of zero or less."""
        return tuple(warnings_about(self.prices))

    @property
    def summary(self) -> str:
        first, last = self.prices.index[[0, -1]].date
        return (
            f"{len(self.prices):,} daily prices, {first} to {last}, "
            f"from column {self.column!r} of {self.source}"
        )

    def __repr__(self) -> str:
        return "\n  ".join([f"PriceHistory: {self.summary}", *self.notes])


def read_prices(
    source: Source,
    *,
    column: str | int | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    where: Where | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    timezone: str | None = None,
) -> PriceHistory:
    """Read a text table, a workbook, a Parquet file, a zip of one, or a pandas object.

    The options are needed only where an `InputError` asks for them; see docs/price-files.md.
    """
    first = as_date("start", start) if start else date.min
    last = as_date("end", end) if end else date.max
    if first > last:
        raise InputError(f"start, {first}, is after end, {last}")
    mark = check_options(date_order, decimal)
    with naming(source):
        table = open_table(source, sheet, sought_words(where, column, date_column), dated=True)
        table, dated, date_parts = with_dates(table, date_column)
        kept, filtered = rows_where(table, where)
        chosen = choose_prices(table, column, {*dated, *date_parts, *filtered})
        dates = choose_dates(table, dated, chosen[0])
        # Before any row is dropped, so that all of them bear on the date order and the marks.
        times = read_dates(table, dates, date_order, timezone)
        _check_dated(table, times, dates, chosen)
        name = " to ".join(dict.fromkeys(table.headers[chosen[n]].label for n in (0, -1)))
        asked = _within(table, times, np.array(kept), first, last)
        values = np.array([table.numbers(at, mark, asked.tolist()) for at in chosen]).T

        priced = ~np.isnan(values).all(axis=1)
        if not (asked & priced).any():
            raise InputError(f"{name!r} holds no prices{' in these rows' * (not asked.all())}")
        if blanks := np.flatnonzero(asked & ~priced).tolist():
            table.notes.append(
                f"Rows with no price were skipped: {len(blanks):,} ({table.places(blanks)})."
            )
        used = asked & priced
        table, times = table.keeping(used.tolist()), times[used]
        check_one_series(table, times, {dates, *chosen, *date_parts, *filtered})
        _note_currency(table, chosen[0])
        _note_order(table, times)
        observed = pd.Series(values[used].ravel(), times.repeat(len(chosen))).dropna()
        prices = daily_means(table, observed).rename("price")
    notes = (*table.notes, *warnings_about(prices))
    return PriceHistory(prices, name_of(source), name, notes, len(observed))


def _check_dated(table: Table, times: pd.DatetimeIndex, dates: int, chosen: Sequence[int]) -> None:
    for index in np.flatnonzero(times.isna()).tolist():
        row = table.rows[index]
        if not all(is_missing(cell_at(row, at)) for at in chosen):
            cell = cell_at(row, dates)
            fault = f"{quoted(cell)} is not a date" if cell != "" else "the price has no date"
            raise InputError(f"{table.place(index)}: {fault}: mend the row or remove it")


def _within(
    table: Table, times: pd.DatetimeIndex, kept: np.ndarray, first: date, last: date
) -> np.ndarray:
    days = times.to_numpy().astype("datetime64[D]")
    dated = kept & times.notna()
    inside = dated & (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    if dated.any() and not inside.any():
        held = f"{days[dated].min()} to {days[dated].max()}"
        raise InputError(f"no prices between start and end; the dates run from {held}")
    if outside := np.count_nonzero(dated & ~inside):
        table.notes.append(f"Rows before the start or after the end were left out: {outside:,}.")
    return inside


def _note_currency(table: Table, position: int) -> None:
    found = currencies(set(table.column(position)))
    named = [at for at, each in enumerate(table.headers) if CURRENCY.within(each.name)]
    if beside := [at for at in named if at > position] or named:
        found = found or currencies(sample(table.rows, beside[0]))
    if len(found) > 1:
        raise InputError(f"the prices mix {' and '.join(found)}: keep those of one currency")
    found = found or currencies(table.headers[position].parts)
    if found and "EUR" not in found:
        table.notes.append(f"Prices seem to be in {found[0]}. They were not converted to euros.")


def _note_order(table: Table, times: pd.DatetimeIndex) -> None:
    days = times.normalize()
    if not days.is_monotonic_increasing:
        order = "newest first" if days.is_monotonic_decreasing else "not in date order"
        table.notes.append(f"Rows were {order}, and have been sorted.")
