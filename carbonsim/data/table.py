"""A file as a plain table, with numbers and dates judged column by column."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from carbonsim._checks import check_choice
from carbonsim.errors import InputError


def read_table(
    source: str | Path | pd.DataFrame | pd.Series,
    *,
    where: Mapping[str, object] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Columns of numbers come as numbers, of dates as datetime64, and the rest as text."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = pd.DataFrame(source)
        table = table.reset_index(drop=isinstance(table.index, pd.RangeIndex))
    else:
        try:
            table = pd.read_csv(source, decimal=decimal or ".")
        except OSError as problem:
            raise InputError(f"{source}: {problem.strerror}") from None
    for name, value in (where or {}).items():
        check_choice("where: a column", name, map(str, table.columns))
        values = value if isinstance(value, list | tuple) else [value]
        table = table[table[name].astype(str).isin(list(map(str, values)))]
    for name in table.columns:
        for pattern, form in ((r"\d{4}-\d\d-\d\d", "%Y-%m-%d"), (r"\d\d-\d\d-\d\d", "%d-%m-%y")):
            if table[name].astype(str).str.fullmatch(pattern).all():
                table[name] = pd.to_datetime(table[name], format=form)
    return table.reset_index(drop=True)
