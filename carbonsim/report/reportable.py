"""The base of every result that users read, save and export."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from carbonsim.errors import InputError
from carbonsim.report import export, html, terminal
from carbonsim.report.document import Document
from carbonsim.report.style import styled_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType


class Reportable(ABC):
    """A dataclass that derives from this needs `repr=False` to keep the display."""

    @abstractmethod
    def _document(self) -> Document: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Unrounded tidy frames by name: the sheets of an export, and the keys of the JSON."""

    def _exported(self) -> dict[str, pd.DataFrame]:
        """The sheets of an export, where they are more than the JSON holds."""
        return self._tables()

    def plot(self) -> "Figure":
        """The main figure."""
        draw = next((each.draw for each in self._document().sections if each.draw), None)
        if draw is None:
            raise InputError(f"this {type(self).__name__} has nothing to plot")
        ax = styled_axes()
        draw(ax)
        return ax.figure  # type: ignore[return-value]

    def to_html(self, path: str | Path) -> None:
        """Save the report as one file, which opens offline."""
        page = html.as_page(self._document())
        with _writing(path) as file:
            file.write_text(page, "utf-8")

    def to_csv(self, folder: str | Path) -> None:
        """Save each table, unrounded, as NAME.csv in `folder`, which is made if need be."""
        tables = self._exported() | {"about": export.about(self._document())}
        with _writing(folder) as place:
            if place.suffix.lower() == ".csv":
                raise InputError(
                    f"{folder}: there are several tables ({', '.join(tables)}), so name a folder"
                )
            place.mkdir(parents=True, exist_ok=True)
            for name, table in tables.items():
                (place / f"{name}.csv").write_bytes(export.as_csv(table))

    def to_excel(self, path: str | Path) -> None:
        """Save an xlsx workbook: the finding and the notes, then each table, unrounded."""
        if Path(path).suffix.lower() != ".xlsx":
            raise InputError(f"{path} must end in .xlsx")
        book = export.as_workbook({"about": export.about(self._document())} | self._exported())
        with _writing(path) as file:
            file.write_bytes(book)

    def __rich__(self) -> "RenderableType":
        return terminal.as_renderable(self._document())

    def __repr__(self) -> str:
        return terminal.as_text(self.__rich__())

    def _repr_html_(self) -> str:
        return html.as_fragment(self._document())


@contextmanager
def _writing(path: str | Path) -> Iterator[Path]:
    try:
        yield Path(path).expanduser()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no folder {Path(path).parent}") from None
    except OSError as problem:
        raise InputError(f"{path} cannot be written: {problem.strerror}") from None
