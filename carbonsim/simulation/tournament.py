"""A Monte Carlo tournament: every strategy, with every agent, on the same paths."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import product
from typing import Any

from carbonsim._checks import as_date, check_alpha, check_choice, check_integer, check_number
from carbonsim._streams import Streams
from carbonsim.agents.emitter import Emitter
from carbonsim.errors import InputError
from carbonsim.markets.calendar import Calendar
from carbonsim.markets.market import Market
from carbonsim.markets.rules import Rules
from carbonsim.markets.timeline import Timeline
from carbonsim.simulation.block import run_block
from carbonsim.simulation.case import Case
from carbonsim.simulation.caveats import (
    allocation_caveats,
    ending_caveats,
    market_caveats,
    sample_caveats,
)
from carbonsim.simulation.entrant import Entrant, prepare_entrant
from carbonsim.simulation.model import CarbonModel
from carbonsim.simulation.results import Results
from carbonsim.simulation.workers import Workers, open_workers
from carbonsim.strategies.base import Strategy

_LONGEST_YEARS = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class Tournament:
    """Agents operate from `start` for `years` calendar years (one by default), or until `end`.

    With `run_off`, trading goes on until the last of those years is surrendered for. The numbers
    depend on `seed` and `block_size`, but not on the workers or on who else takes part.
    """

    market: Market
    agents: Mapping[str, Emitter]
    strategies: Mapping[str, Strategy]
    start: date | str
    years: int | None = None
    end: date | str | None = None
    run_off: bool = True
    rules: Rules = field(default_factory=Rules.phase_4)
    calendar: Calendar = field(default_factory=Calendar)
    risk_aversion: float = 0.5
    alpha: float = 0.05
    paths: int = 10_000
    seed: int = 0
    block_size: int = 5000
    timeline: Timeline = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.market, Market):
            raise InputError(f"market must be a Market, not {self.market!r}")
        _check_named("agents", self.agents, Emitter)
        _check_named("strategies", self.strategies, Strategy)
        check_number("risk_aversion", self.risk_aversion, at_least=0, at_most=1)
        check_alpha(self.alpha)
        check_integer("paths", self.paths, at_least=1)
        check_integer("seed", self.seed, at_least=0)
        check_integer("block_size", self.block_size, at_least=1)
        timeline = Timeline(*self._operating_dates(), self.rules, self.calendar, self.run_off)
        object.__setattr__(self, "timeline", timeline)
        for name, agent in self.agents.items():
            try:
                agent.terms_in(self.market, timeline)
            except InputError as problem:
                raise InputError(f"agents.{name}.{problem}") from None
        for name, strategy in self.strategies.items():
            try:
                if strategy.belief:
                    self.market.as_believed(strategy.belief)
            except InputError as problem:
                raise InputError(f"strategies.{name}.{problem}") from None

    def run(self, *, workers: int | None = None, progress: bool = True) -> Results:
        """Play it out on `workers` processes, by default one a core."""
        return run_cases([({}, self)], workers, progress)

    def model(self, paths: int = 1) -> CarbonModel:
        """The prepared Mesa model, to step and watch by hand."""
        check_integer("paths", paths, at_least=1)
        entrants = [prepare() for prepare in self._preparations()]
        return CarbonModel(self.market, self.timeline, entrants, paths, Streams(self.seed))

    def prepared(self, agent: str, strategy: str) -> Strategy:
        """The strategy as it starts each block for that agent, to see what it planned."""
        check_choice("agent", agent, self.agents)
        check_choice("strategy", strategy, self.strategies)
        alone = replace(
            self,
            agents={agent: self.agents[agent]},
            strategies={strategy: self.strategies[strategy]},
        )
        return alone._preparations()[0]().strategies[strategy]

    def _operating_dates(self) -> tuple[date, date]:
        start = as_date("start", self.start)
        if self.end is not None and self.years is not None:
            raise InputError("years and end both say when to stop: give only one")
        if self.years is not None:
            check_integer("years", self.years, at_least=1)
        end = as_date("end", self.end) if self.end else None
        years = end.year - start.year + 1 if end else self.years or 1
        if years > _LONGEST_YEARS:
            raise InputError(f"years is a count, at most {_LONGEST_YEARS}, not {years}")
        return start, end or date(start.year + years - 1, 12, 31)

    def _preparations(self) -> list[Callable[[], Entrant]]:
        shared = (self.market, self.timeline, self.seed, self.risk_aversion, self.alpha)
        return [
            partial(prepare_entrant, name, agent, self.strategies, *shared)
            for name, agent in self.agents.items()
        ]

    def _play(self, parameters: Mapping[str, Any], workers: Workers, label: str) -> Case:
        entrants = workers.map(f"{label}Preparing agents", self._preparations())
        blocks = [
            partial(
                run_block,
                self.market,
                self.timeline,
                entrants,
                min(self.block_size, self.paths - first),
                Streams(self.seed, block),
            )
            for block, first in enumerate(range(0, self.paths, self.block_size))
        ]
        notes = [
            *sample_caveats(self.paths, self.alpha),
            *market_caveats(self.market, self.timeline),
            *ending_caveats(self.timeline),
            *allocation_caveats(self.agents, self.timeline),
        ]
        played = workers.map(f"{label}Simulating blocks", blocks)
        return Case.from_blocks(parameters, self.risk_aversion, self.alpha, played, notes)


def sweep(
    make: Callable[..., Tournament],
    grid: Mapping[str, Sequence[Any]],
    *,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run `make(**parameters)` for every combination in `grid`. Each name becomes a column."""
    return run_cases([(each, make(**each)) for each in combinations(grid)], workers, progress)


def combinations(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    for name, values in grid.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"sweep: {name} needs a list of one or more values, not {values!r}")
        if len({repr(value) for value in values}) < len(values):
            raise InputError(f"sweep: {name} lists a value twice")
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def run_cases(
    cases: Sequence[tuple[Mapping[str, Any], Tournament]],
    workers: int | None,
    progress: bool,
    notes: Sequence[str] = (),
) -> Results:
    played = []
    for number, (parameters, tournament) in enumerate(cases, start=1):
        label = f"Case {number} of {len(cases)}: " if len(cases) > 1 else ""
        with open_workers(workers, progress) as pool:
            played.append(tournament._play(parameters, pool, label))
    return Results(played, notes)


def _check_named(what: str, members: object, base: type) -> None:
    if not isinstance(members, Mapping) or not members:
        raise InputError(f'{what} must name one or more, as in {{"name": {base.__name__}(...)}}')
    for name, member in members.items():
        if not isinstance(name, str) or not isinstance(member, base):
            raise InputError(f"{what}.{name} must be an instance of {base.__name__}: {member!r}")
