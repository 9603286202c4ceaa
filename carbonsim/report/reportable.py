"""The base of every result that users read, save and export."""

from abc import ABC, abstractmethod

import pandas as pd

from carbonsim.report.document import Document


class Reportable(ABC):
    @abstractmethod
    def _document(self) -> Document: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Unrounded tidy frames by name: the sheets of an export, and the keys of the JSON."""
