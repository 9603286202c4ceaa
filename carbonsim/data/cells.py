"""Dates and numbers, judged over a whole column. `cells` maps line numbers to text."""

import re
from collections.abc import Mapping
from datetime import date

from carbonsim.errors import InputError

_DATE = re.compile(r"(\d{4}|\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d?)(?:[ T]\d\d?:\d\d.*)?")
_NUMBERS = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_MISSING = {"", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none"}


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text) is not None


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    return any(_number(text, mark) is not None for mark in _NUMBERS)


def read_dates(cells: Mapping[int, str]) -> list[date]:
    readings = {
        order: {line: _date(text, order) for line, text in cells.items()}
        for order in ("day first", "month first")
    }
    fitting = [list(dates.values()) for dates in readings.values() if all(dates.values())]
    if not fitting:
        line = max(next(n for n, day in dates.items() if not day) for dates in readings.values())
        raise InputError(f"line {line}: {cells[line]!r} is not a date; write it like 2025-06-18")
    if fitting[0] != fitting[-1]:
        raise InputError("the dates could be day first or month first; write them like 2025-06-18")
    return [day for day in fitting[0] if day]


def read_numbers(cells: Mapping[int, str]) -> list[float]:
    readings = {mark: {n: _number(text, mark) for n, text in cells.items()} for mark in _NUMBERS}
    fitting = [list(each.values()) for each in readings.values() if None not in each.values()]
    if not fitting:
        line = max(next(n for n, x in each.items() if x is None) for each in readings.values())
        raise InputError(f"line {line}: {cells[line]!r} is not a number like those before it")
    if fitting[0] != fitting[-1]:
        example = next(text for text in cells.values() if "." in text or "," in text)
        raise InputError(
            f"in prices such as {example!r} the mark could be for decimals or for thousands; "
            "save them with two or four decimals"
        )
    return [number for number in fitting[0] if number is not None]


def _date(text: str, order: str) -> date | None:
    if not (match := _DATE.fullmatch(text)):
        return None
    first, _, second, third = match.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    elif len(third) == 4:
        year = third
        day, month = (first, second) if order == "day first" else (second, first)
    else:
        return None  # 02-01-13 could also begin with the year.
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        return None


def _number(text: str, decimal_mark: str) -> float | None:
    text = text.replace("\u2212", "-").strip("€ \xa0")
    if not _NUMBERS[decimal_mark].fullmatch(text):
        return None
    thousands_mark = "," if decimal_mark == "." else "."
    try:
        return float(text.replace(thousands_mark, "").replace(decimal_mark, "."))
    except ValueError:
        return None
