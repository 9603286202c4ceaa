"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

PRICE_FILE = "Price file"

ExperimentName = Annotated[str, Argument(help="A TOML file, or the name of a bundled experiment.")]
Column = Annotated[str | None, Option(help="The header of the prices.", rich_help_panel=PRICE_FILE)]
Start = Annotated[
    str | None, Option(help="First date to read, as 2021-01-01.", rich_help_panel=PRICE_FILE)
]
End = Annotated[str | None, Option(help="Last date to read.", rich_help_panel=PRICE_FILE)]
Seed = Annotated[int | None, Option(min=0, help="Seed of all randomness.")]
Plot = Annotated[Path | None, Option(help="Save the main figure as PNG, SVG or PDF.")]
Report = Annotated[Path | None, Option(help="Save a self-contained HTML report.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, no table.")]
