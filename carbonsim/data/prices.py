"""A daily price series from a text table. What is ambiguous is refused, never guessed."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from carbonsim._checks import as_date, suggest
from carbonsim.data.cells import is_date, is_missing, is_number, read_dates, read_numbers
from carbonsim.data.table import read_table
from carbonsim.data.text import read_text
from carbonsim.errors import InputError

_SEPARATORS = "\t;|,"


@dataclass(frozen=True, eq=False)
class PriceHistory:
    prices: pd.Series
    """By date, oldest first."""
    source: str
    column: str
    notes: tuple[str, ...] = ()
    """What was skipped in reading."""


def read_prices(
    source: str | Path | pd.DataFrame | pd.Series,
    *,
    column: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    where: Mapping[str, object] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> PriceHistory:
    """Read one row a day. `column` names the prices if the table has several columns of numbers."""
    first = as_date("start", start) if start else date.min
    last = as_date("end", end) if end else date.max
    path = str(source) if isinstance(source, str | Path) else "the pandas object"
    text = read_text(Path(path)) if Path(path).suffix in (".csv", ".txt", ".tsv") else None
    if text is None or where or date_order or re.search(r"^\d\d-\d\d-\d\d,", text, re.M):
        table = read_table(source, where=where, date_order=date_order, decimal=decimal, sheet=sheet)
        text = table.to_csv(index=False)
    try:
        header, rows, date_column = _table(text)
        chosen = _price_column(header, rows.values(), date_column, column)
        priced = {line: row for line, row in rows.items() if not is_missing(row[chosen])}
        days = read_dates({line: row[date_column] for line, row in priced.items()})
        values = read_numbers({line: row[chosen] for line, row in priced.items()})
        prices = _one_a_day(zip(priced, days, values, strict=True))
    except (InputError, csv.Error) as problem:
        raise InputError(f"{path}: {problem}") from None
    kept = sorted(day for day in prices if first <= day <= last)
    if not kept:
        held = f"runs from {min(prices)} to {max(prices)}" if prices else "is empty"
        raise InputError(f"{path}: no prices between start and end; {header[chosen]!r} {held}")
    skipped = len(rows) - len(priced)
    return PriceHistory(
        prices=pd.Series([prices[day] for day in kept], index=pd.DatetimeIndex(kept), name="price"),
        source=str(path),
        column=header[chosen],
        notes=(f"Rows with no price were skipped: {skipped}.",) if skipped else (),
    )


def _table(text: str) -> tuple[list[str], dict[int, list[str]], int]:
    """The header, the rows by line number, and the position of the dates."""
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        numbered = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        lines = {line: row for line, row in numbered if any(row) and row[0][:2] != "# "}
        if sample := next(filter(_is_data, lines.values()), None):
            break
    else:
        raise InputError("found no row with a date and a price, such as 2025-06-18,74.61")
    date_column = next(i for i, cell in enumerate(sample) if is_date(cell))
    # From the first date, not the first price: a bad price in the first row must not go unseen.
    start = next(n for n, row in lines.items() if any(map(is_date, row[date_column:][:1])))
    rows = {line: row for line, row in lines.items() if line >= start}
    above = [row for line, row in lines.items() if line < start]
    header = above[-1] if above and len(above[-1]) > 1 else []
    width = len(header or sample)
    for line, row in rows.items():
        if any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells where {width} were expected: if prices have "
                "a decimal comma, quote them or separate the cells with semicolons"
            )
        if len(row) <= date_column or not is_date(row[date_column]):
            raise InputError(
                f"line {line}, {separator.join(row)!r}, has no date: mend or remove it"
            )
    names = [(header[i] if header else "") or f"column {i + 1}" for i in range(width)]
    return names, {line: row + [""] * (width - len(row)) for line, row in rows.items()}, date_column


def _is_data(row: list[str]) -> bool:
    return any(map(is_date, row)) and any(map(is_number, row))


def _price_column(
    header: list[str], rows: Iterable[list[str]], date_column: int, wanted: str | None
) -> int:
    numeric = [
        position
        for position, cells in enumerate(zip(*rows, strict=False))
        if position != date_column and any(map(is_number, cells))
    ]
    names = [header[position] for position in numeric]
    if wanted is None:
        if len(numeric) != 1:
            listed = ", ".join(map(repr, names))
            raise InputError(f"several columns hold numbers: {listed}. Name one with --column")
        return numeric[0]
    if names.count(wanted) > 1:
        raise InputError(f"several columns are called {wanted!r}: rename all but one")
    if wanted not in names:
        raise InputError(f"no column of numbers is called {wanted!r}. {suggest(wanted, names)}")
    return numeric[names.index(wanted)]


def _one_a_day(rows: Iterable[tuple[int, date, float]]) -> dict[date, float]:
    prices: dict[date, float] = {}
    for line, day, price in rows:
        if prices.setdefault(day, price) != price:
            raise InputError(f"line {line} gives a second price for {day}: keep one row a day")
    return prices
