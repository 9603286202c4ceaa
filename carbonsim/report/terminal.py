"""A document on a terminal."""

import io

import pandas as pd
from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from carbonsim.report.cells import Column, columns_of, printable
from carbonsim.report.document import Document

_GAP = 2
_NARROWEST_TEXT = 24


def as_renderable(document: Document) -> RenderableType:
    pieces: list[RenderableType] = [text(document.title, "bold")]
    if document.subtitle:
        pieces.append(text(document.subtitle, "dim"))
    for paragraph in document.finding:
        pieces += [Text(), text(paragraph)]
    for section in document.in_brief:
        pieces += [
            Text(),
            text(": ".join(filter(None, [section.chapter, section.heading])), "bold"),
        ]
        if section.table is not None:
            pieces.append(FittedTable(section.table))
        if section.text:
            pieces.append(text(section.text, "" if section.table is None else "dim"))
    if document.notes:
        pieces += [Text(), *(text(f"Note: {note}", "yellow") for note in document.notes)]
    return Group(*pieces)


def as_text(renderable: RenderableType) -> str:
    shown = io.StringIO()
    Console(file=shown, width=100, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in shown.getvalue().splitlines())


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style=style)


class FittedTable:
    """Too wide a table goes on below under the same labels, so that no number is cut or split."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._columns = columns_of(table)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        count = next((n + 1 for n, each in enumerate(self._columns[:2]) if not each.numeric), 1)
        labels, shown = self._columns[:count], self._columns[:count]
        for column in self._columns[count:]:
            if len(shown) > count and sum(map(_width, [*shown, column])) > options.max_width:
                yield from (_table(shown), Text())
                shown = list(labels)
            shown.append(column)
        yield _table(shown)


def _width(column: Column) -> int:
    widest = max(map(len, [*column.cells, *column.header.split()]), default=0)
    return _GAP + (widest if column.numeric else min(widest, _NARROWEST_TEXT))


def _table(columns: list[Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(
            Text(column.header),
            justify="right" if column.numeric else "left",
            overflow="fold",
            min_width=_width(column) - _GAP,
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table
