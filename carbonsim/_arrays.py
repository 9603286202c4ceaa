"""Arrays over paths."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
PerPath: TypeAlias = Array | float
"""One value for each path, or a single value for all."""


def read_only(values: Array) -> Array:
    values.setflags(write=False)
    return values


def per_path(values: object, paths: int) -> Array:
    """Return `values` as a finite array over paths, or raise ValueError saying what they are."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"a {type(values).__name__} where numbers were expected") from None
    if array.ndim == 0:
        array = np.full(paths, array)
    elif array.shape != (paths,):
        raise ValueError(f"shape {array.shape} where one number or shape ({paths},) was expected")
    # The dot product is the quickest way to meet a NaN or an infinity.
    if not np.isfinite(array @ array):
        bad = np.count_nonzero(~(np.abs(array) < 1e150))
        raise ValueError(f"NaN or infinity on {bad} of {paths} paths")
    return array
