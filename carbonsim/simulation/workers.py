"""Runs tasks here or in worker processes, with a progress bar."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import cloudpickle
import joblib
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from carbonsim._checks import check_integer

T = TypeVar("T")


class Workers:
    def __init__(self, count: int, bar: Progress) -> None:
        self._count, self._bar = count, bar

    def map(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """The tasks' results, in the tasks' order."""
        row = self._bar.add_task(label, total=len(tasks))
        results = []
        for result in self._results(tasks):
            results.append(result)
            self._bar.advance(row)
        return results

    def _results(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        if self._count == 1 or len(tasks) == 1:
            return (task() for task in tasks)
        pool = joblib.Parallel(min(self._count, len(tasks)), return_as="generator")
        return map(pickle.loads, pool(joblib.delayed(_call)(cloudpickle.dumps(t)) for t in tasks))


def _call(task: bytes) -> bytes:
    # Our own cloudpickle both ways: it knows which of a user's classes must travel by value.
    return cloudpickle.dumps(pickle.loads(task)())


@contextmanager
def open_workers(count: int | None, progress: bool) -> Iterator[Workers]:
    """`count` processes, by default one a core. The bar shows in terminals and notebooks only."""
    if count is not None:
        check_integer("workers", count, at_least=1)
    console = Console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (progress and (console.is_terminal or console.is_jupyter)),
    ) as bar:
        yield Workers(count or joblib.cpu_count(), bar)
