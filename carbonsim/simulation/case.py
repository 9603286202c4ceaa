"""The paths of one tournament, gathered from its blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any, Self

import numpy as np

from carbonsim.simulation.block import Block, Columns
from carbonsim.simulation.recorder import Record

_PARTS = (
    "opening_cash", "operations", "spot", "future", "option", "spreads", "fees", "interest",
    "margin_financing", "penalties", "closing",
)  # fmt: skip


@dataclass(frozen=True)
class Case:
    parameters: dict[str, Any]
    """The swept values that set it apart from the other cases of a sweep."""
    risk_aversion: float
    alpha: float
    figures: Columns
    parts: Columns
    record: Record
    notes: list[str]

    @classmethod
    def from_blocks(
        cls,
        parameters: Mapping[str, Any],
        risk_aversion: float,
        alpha: float,
        blocks: Sequence[Block],
        notes: list[str],
    ) -> Self:
        record = blocks[0].record
        assert record is not None
        # Lists and objects cannot be grouped by in a frame, so they are shown as text.
        shown = {k: v if isinstance(v, Number | str) else str(v) for k, v in parameters.items()}
        figures = _joined([block.figures for block in blocks], ())
        parts = _joined([block.parts for block in blocks], _PARTS)
        return cls(shown, risk_aversion, alpha, figures, parts, record, notes + record.notes)

    @property
    def paths(self) -> int:
        return len(next(iter(self.figures.values()))["result"])


def _joined(blocks: Sequence[Columns], always: Sequence[str]) -> Columns:
    """A column that a block never booked to is zero there."""
    booked = [name for block in blocks for columns in block.values() for name in columns]
    joined: Columns = {}
    for entry in blocks[0]:
        zeros = [np.zeros_like(next(iter(block[entry].values()))) for block in blocks]
        joined[entry] = {
            name: np.concatenate(
                [block[entry].get(name, zero) for block, zero in zip(blocks, zeros, strict=True)]
            )
            for name in dict.fromkeys([*always, *booked])
        }
    return joined
