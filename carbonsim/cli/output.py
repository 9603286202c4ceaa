"""JSON and plot files for the command line."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carbonsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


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


def print_json(frames: Mapping[str, "pd.DataFrame"], **rest: Any) -> None:
    """Each frame as a list of rows. JSON has no NaN or infinity, so those become null."""
    tables = {
        name: [
            {
                k: None if isinstance(v, float) and not math.isfinite(v) else v
                for k, v in row.items()
            }
            for row in frame.to_dict("records")
        ]
        for name, frame in frames.items()
    }
    print(json.dumps(tables | rest, allow_nan=False))


def check_plot_path(path: Path) -> None:
    """Before the run, so that a slip in the name does not cost its results."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {path} must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")


def save_plot(draw: Callable[[], "Figure"], path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    try:
        draw().savefig(path, dpi=130)
    except OSError as problem:
        raise InputError(f"--plot {path}: {problem.strerror}") from None
