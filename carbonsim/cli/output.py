"""How a command hands over its result: on the terminal or as JSON, and in files."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carbonsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from carbonsim.report.reportable import Reportable


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keeps a user's print() out of the JSON. Workers inherit the descriptor, so it covers them."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def check_outputs(plot: Path | None, report: Path | None) -> None:
    """Before the work, so that a slip in a name does not cost its results."""
    if plot is not None:
        _check_output("--plot", plot, (".png", ".svg", ".pdf"))
    if report is not None:
        _check_output("--report", report, (".html", ".htm"))


def deliver(
    result: "Reportable",
    *,
    as_json: bool,
    plot: Path | None,
    report: Path | None,
    extra: Mapping[str, Any] | None = None,
) -> None:
    """Prints first, so that a file which cannot be written does not cost the numbers."""
    from rich.console import Console

    console = Console(stderr=as_json, markup=False, highlight=False, emoji=False)
    if as_json:
        document = result._document()
        words = {"finding": document.finding, "notes": document.notes}
        print_json(result._tables(), **(words | dict(extra or {})))
    else:
        console.print(result)
    if plot is not None:
        save_plot(result.plot, plot)
        console.print(f"Saved the plot to {plot}.", soft_wrap=True)
    if report is not None:
        result.to_html(report)
        console.print(f"Saved the report to {report}.", soft_wrap=True)


def print_json(frames: Mapping[str, "pd.DataFrame"], **rest: Any) -> None:
    """Each frame as a list of rows. JSON has no NaN or infinity, so those become null."""
    print(json.dumps(_plain({**frames, **rest}), allow_nan=False))


def check_plot_path(path: Path) -> None:
    check_outputs(path, None)


def save_plot(draw: Callable[[], "Figure"], path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    try:
        draw().savefig(path, dpi=130)
    except OSError as problem:
        raise InputError(f"--plot {path}: {problem.strerror}") from None


def _check_output(flag: str, path: Path, endings: tuple[str, ...]) -> None:
    if path.suffix.lower() not in endings:
        raise InputError(f"{flag} {path} must end in {', '.join(endings[:-1])} or {endings[-1]}")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"{flag} {path} is a folder: name a file")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{flag} {path}: no permission to write there")


def _plain(value: Any) -> Any:
    import numpy as np
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(_plain(key)): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_plain(each) for each in value]
    if pd.isna(value):
        return None
    if isinstance(value, datetime | np.datetime64):
        moment = pd.Timestamp(value)
        return (moment.date() if moment.time() == time() else moment).isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isinf(value):
        return None
    return value if isinstance(value, str | int | float) else str(value)
