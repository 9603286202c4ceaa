"""What a result has to say, apart from how it is shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Section:
    """Text is plain, never markup. A table's headers carry its units; its index is not shown."""

    heading: str
    text: str = ""
    table: pd.DataFrame | None = None
    draw: "Callable[[Axes], object] | None" = None


@dataclass(frozen=True)
class Document:
    title: str
    finding: Sequence[str]
    """The answer in plain words, a paragraph each."""
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    """What to know before trusting it."""
