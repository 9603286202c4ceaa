"""Tonnes by year, from a table such as an extract of the EU Transaction Log."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from carbonsim._checks import check_choice
from carbonsim.data.grid import some
from carbonsim.data.table import read_table
from carbonsim.data.words import fold
from carbonsim.errors import InputError

_YEARS = (1900, 2200)


def read_yearly(
    source: str | Path | pd.DataFrame,
    headers: Sequence[str],
    year_column: str,
    *,
    where: Mapping[str, Any] | None,
    decimal: str | None,
    sheet: str | None,
) -> tuple[dict[str, dict[int, float]], list[str]]:
    """{header: {year: the sum of its rows}}, and in words what was read."""
    name = "the table" if isinstance(source, pd.DataFrame) else str(source)
    table = read_table(source, where=where, decimal=decimal, sheet=sheet)
    try:
        if table.empty:
            raise InputError("no row is left by where" if where else "it has no rows")
        years = _numbers(_column(table, year_column))
        if not (years.between(*_YEARS) & (years % 1 == 0)).all():
            raise InputError(f"{year_column!r} must hold a year such as 2021 in every row")
        years = years.astype(int)
        rows = years.value_counts()
        if rows.max() > 1 and not where:
            raise InputError(
                f"{rows.idxmax()} has {rows.max()} rows. Say which to add up with where, "
                'as in where = {"id": ["CZ-114", "CZ-252"]}'
            )
        if (twice := table.duplicated()).any():
            raise InputError(f"a row for {years[twice].iloc[0]} stands twice: remove one")
        columns = {each: _by_year(_numbers(_column(table, each)), years) for each in headers}
    except InputError as problem:
        raise InputError(f"table {name}: {problem}") from None
    counts = f"{rows.max()}" if rows.nunique() == 1 else f"from {rows.min()} to {rows.max()}"
    added = f", adding up {counts} rows a year" if rows.max() > 1 else ""
    read = f"Read {' and '.join(map(repr, headers))} of {name}{added}."
    blanks = [
        f"{header!r} has a blank in {some([str(year) for year in left])}, so that was left out."
        for header, figures in columns.items()
        if (left := sorted(set(years) - set(figures)))
    ]
    return columns, [read, *blanks, *table.attrs.get("notes", ())]


def _column(table: pd.DataFrame, header: str) -> pd.Series:
    alike = [name for name in table.columns if fold(name) == fold(str(header))]
    name = alike[0] if len(alike) == 1 else header
    check_choice("a column", name, table.columns)
    return table[name]


def _numbers(cells: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(cells):
        raise InputError(f"{cells.name!r} holds dates where numbers were expected")
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if (bad := cells[numbers.isna() & cells.notna() & (cells != "")]).size:
        raise InputError(f"{cells.name!r} holds {bad.iloc[0]!r}, which is no number")
    return numbers


def _by_year(tonnes: pd.Series, years: pd.Series) -> dict[int, float]:
    """Years left blank at either end are not yet, or no longer, reported. Others are an error."""
    if (negative := years[tonnes < 0]).size:
        raise InputError(f"{tonnes.name!r} is negative in {negative.iloc[0]}")
    whole = tonnes.groupby(years).sum()[tonnes.notna().groupby(years).all()]
    if whole.empty:
        raise InputError(f"{tonnes.name!r} has a blank in every year: write 0 where that is meant")
    for year in range(whole.index[0], whole.index[-1]):
        if year not in whole.index:
            raise InputError(f"{tonnes.name!r} lacks a figure for {year}: write 0 if that is meant")
    return {int(year): float(total) for year, total in whole.items()}
