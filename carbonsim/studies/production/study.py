"""What to make, and how to cover its emissions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from carbonsim._checks import (
    as_date,
    check_alpha,
    check_choice,
    check_integer,
    check_number,
    check_rate,
)
from carbonsim.errors import InputError
from carbonsim.instruments.linear import Spot
from carbonsim.markets.calendar import Calendar
from carbonsim.markets.market import Market
from carbonsim.markets.rules import Rules
from carbonsim.optimise import CuttingPlanes, Problem
from carbonsim.studies.listing import Listing, check_listings
from carbonsim.studies.production.lines import ProductionLine, technology
from carbonsim.studies.production.programme import Programme, instruments_followed
from carbonsim.studies.production.sample import Sample, draw_sample


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductionHedge:
    """One period from `start` to `end`, with no banking. All is decided on the first day.

    Rates are simple interest over the period, and results are in euros of its end. Production is
    financed, and spare cash deposited, at `deposit_rate`. Trades and margin are financed at
    `loan_rate`, and ending with less than nothing costs `deficit_rate`.
    """

    lines: Mapping[str, ProductionLine]
    market: Market
    listings: Sequence[Listing]
    """What can be bought. Of the allowance's spot, the allocation can also be sold."""
    start: date | str
    end: date | str
    allocation: float = 0.0
    caps: Mapping[str, float] = field(default_factory=dict)
    """By pollutant, the most that may be emitted."""
    offset_limit: float = 0.1
    deposit_rate: float = 0.0
    loan_rate: float = 0.0
    deficit_rate: float = 0.0
    calendar: Calendar = field(default_factory=Calendar)
    alpha: float = 0.05
    scenarios: int = 50_000
    seed: int = 0

    def __post_init__(self) -> None:
        lines = self.lines.values() if isinstance(self.lines, Mapping) else ()
        if not lines or not all(isinstance(line, ProductionLine) for line in lines):
            raise InputError("lines must map one or more names to a ProductionLine each")
        technology(self.lines)
        for pollutant, cap in self.caps.items():
            known = dict.fromkeys(name for line in lines for name in line.emissions)
            check_choice("caps: a pollutant", pollutant, known)
            check_number(f"caps.{pollutant}", cap, at_least=0)
        start, end = as_date("start", self.start), as_date("end", self.end)
        if len(self.calendar.days(start, end)) < 2:
            raise InputError(f"end {end} must be at least a trading day after start {start}")
        check_listings("listings", self.listings, start)
        if any(listing.held for listing in self.listings):
            raise InputError("listings cannot be held here: the works starts with its allocation")
        check_number("allocation", self.allocation, at_least=0)
        check_number("offset_limit", self.offset_limit, at_least=0, at_most=1)
        for name in ("deposit_rate", "loan_rate", "deficit_rate"):
            check_rate(name, getattr(self, name))
        check_number("loan_rate", self.loan_rate, at_least=self.deposit_rate)
        check_number("deficit_rate", self.deficit_rate, at_least=0)
        check_alpha(self.alpha)
        check_integer("scenarios", self.scenarios, at_least=100)
        check_integer("seed", self.seed, at_least=0)

    def frontier(
        self, risk_aversions: Iterable[float], *, demand: float = 1.0, uncertainty: float = 0.0
    ) -> pd.DataFrame:
        """A row for each risk aversion: its scores, the sales, the need and the trades, in tonnes.

        `demand` multiplies that of every line. `uncertainty` is the deviation of the log of the
        emissions, which then differ from the plan's by chance. All calls share one sample.
        """
        programme, aversions = self._programme(demand, uncertainty), list(risk_aversions)
        solutions = CuttingPlanes(programme.problem(), self.alpha).frontier(aversions)
        return pd.DataFrame(
            {"risk_aversion": aversion, "mean": best.mean, "cvar": best.cvar, "score": best.score}
            | programme.decisions(best.amounts)
            for aversion, best in zip(aversions, solutions, strict=True)
        )

    def problem(self, *, demand: float = 1.0, uncertainty: float = 0.0) -> Problem:
        """The programme itself, to add constraints to in a `ReferenceModel`."""
        return self._programme(demand, uncertainty).problem()

    def sample(self) -> pd.DataFrame:
        """By scenario, the final spot prices and what each future's margin cost."""
        final, financing = self._sample.final, self._sample.financing
        spots = {str(each): prices for each, prices in final.items() if isinstance(each, Spot)}
        return pd.DataFrame(spots | {f"margin of {each}": cost for each, cost in financing.items()})

    def _programme(self, demand: float, uncertainty: float) -> Programme:
        check_number("demand", demand, at_least=0)
        check_number("uncertainty", uncertainty, at_least=0, at_most=2)
        return Programme(self, self._sample, demand, uncertainty)

    @cached_property
    def _sample(self) -> Sample:
        start, end = as_date("start", self.start), as_date("end", self.end)
        timeline = self.market.timeline(start, end, Rules(), self.calendar, False)
        instruments = instruments_followed(self)
        return draw_sample(
            self.market, timeline, instruments, self.loan_rate, self.scenarios, self.seed
        )
