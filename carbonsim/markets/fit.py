"""What a calibration returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Fit(Generic[T]):
    value: T
    """The fitted object, ready for a `Market`."""
