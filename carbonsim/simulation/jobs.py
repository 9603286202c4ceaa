"""Which job comes next, among cases that each proceed in batches."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from carbonsim.simulation.parcel import Parcel


@dataclass(frozen=True, eq=False)
class Job:
    parcel: Parcel
    arguments: tuple[Any, ...]
    receive: Callable[[Any], None]
    """Takes the result, always in the process and thread that hands out the jobs."""


Batches: TypeAlias = Iterator[Iterable[Job]]
"""The next batch is asked for only once all results of the last have been received."""


@dataclass(eq=False)
class _Strand:
    batches: Batches
    waiting: deque[Job] = field(default_factory=deque)
    running: int = 0


class Agenda:
    """Earlier cases go first. A later one begins only when a worker would otherwise be idle."""

    def __init__(self, cases: Iterable[Batches]) -> None:
        self._upcoming = map(_Strand, cases)
        self._begun: list[_Strand] = []
        self._strands: dict[Job, _Strand] = {}

    def take(self) -> Job | None:
        for strand in self._in_turn():
            if not strand.waiting and not strand.running:
                strand.waiting.extend(next(strand.batches, ()))
                if not strand.waiting:
                    self._begun.remove(strand)
            if strand.waiting:
                job = strand.waiting.popleft()
                strand.running += 1
                self._strands[job] = strand
                return job
        return None

    def finish(self, job: Job, result: Any) -> None:
        job.receive(result)
        self._strands.pop(job).running -= 1

    def _in_turn(self) -> Iterator[_Strand]:
        yield from list(self._begun)
        for strand in self._upcoming:
            self._begun.append(strand)
            yield strand
