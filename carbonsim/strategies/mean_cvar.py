"""The cover with the best mean-CVaR score."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from carbonsim._arrays import PerPath
from carbonsim._checks import check_alpha, check_choice, check_integer, check_number
from carbonsim.errors import InputError
from carbonsim.instruments.base import Instrument, asset_of
from carbonsim.instruments.linear import Future
from carbonsim.instruments.options import Call, Put
from carbonsim.markets.market import Market
from carbonsim.strategies.base import Strategy
from carbonsim.strategies.cover_plan import CoverPlan, CoverProblem
from carbonsim.strategies.preparation import Preparation
from carbonsim.strategies.unit_gains import Trade, UnitGains
from carbonsim.strategies.view import Targets, View

Kind = Literal["spot", "future", "call", "put"]


@dataclass(kw_only=True)
class MeanCVaR(Strategy):
    """Plans all years once, on scenarios of the whole firm's result, and keeps to the plan.

    For each year it picks spot, December futures, calls and puts to trade on the first day, the
    share of emissions to buy as they occur, and how much to bank or borrow. At the deadline it buys
    what is missing and sells what is spare. `strikes` are multiples of the futures price.
    `risk_aversion` and `alpha` are the tournament's unless given.
    """

    risk_aversion: float | None = None
    alpha: float | None = None
    instruments: Sequence[Kind] = get_args(Kind)
    strikes: Sequence[float] = (0.8, 1.0, 1.2)
    scenarios: int = 5000
    belief: Market | None = None
    plan: CoverPlan = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.risk_aversion is not None:
            check_number("risk_aversion", self.risk_aversion, at_least=0, at_most=1)
        if self.alpha is not None:
            check_alpha(self.alpha)
        if isinstance(self.instruments, str):
            raise InputError(f'instruments must be a list such as ["{self.instruments}"]')
        for kind in self.instruments:
            check_choice("instruments: a kind", kind, get_args(Kind))
        for strike in self.strikes:
            check_number("strikes: a multiple of the futures price", strike, above=0, at_most=5)
        check_integer("scenarios", self.scenarios, at_least=100)

    def prepare(self, preparation: Preparation) -> None:
        menu = {year: self._menu(preparation, year) for year in preparation.terms.years}
        gains = UnitGains(preparation, menu, self.scenarios)
        aversion = preparation.risk_aversion if self.risk_aversion is None else self.risk_aversion
        problem = CoverProblem(preparation, gains, with_pace="spot" in self.instruments)
        self.plan = problem.solve(aversion, self.alpha or preparation.alpha)
        self._paced: dict[int, PerPath] = defaultdict(float)
        self._emitted: dict[int, PerPath] = defaultdict(float, preparation.terms.opening_emissions)

    def decide(self, view: View) -> Targets | None:
        targets: dict[Instrument, PerPath] = {}
        if view.day == 0:
            for trades in self.plan.trades.values():
                for instrument, units in trades.items():
                    targets[instrument] = targets.get(instrument, view.position(instrument)) + units
        year, allowance = view.date.year, view.allowance
        if self.plan.pace.get(year) and view.day < view.timeline.operating_days:
            emitted, self._emitted[year] = self._emitted[year], view.emitted(year)
            if year in view.bankable_years:
                bought = self.plan.pace[year] * (self._emitted[year] - emitted)
                self._paced[year] = self._paced[year] + bought
                targets[allowance] = targets.get(allowance, view.position(allowance)) + bought
        if view.due_year is not None:
            least = view.surrender_minimum()
            kept = np.maximum(self._kept_for_later(view, view.due_year) - view.locked_allowances, 0)
            targets |= {**least, allowance: least[allowance] + kept}
        return targets

    def _kept_for_later(self, view: View, due_year: int) -> PerPath:
        kept: PerPath = self.plan.banked[due_year]
        for year in range(due_year + 1, view.terms.years.stop):
            received = view.terms.allocation.get(year, 0.0) - view.allocation_to_come(year)
            kept = (
                kept + received + self._paced[year] + self.plan.trades[year].get(view.allowance, 0)
            )
        return kept

    def _menu(self, preparation: Preparation, year: int) -> list[Trade]:
        timeline, allowance = preparation.timeline, preparation.terms.allowance
        asset, opening = asset_of(allowance), preparation.opening
        menu: list[Trade] = []
        if "spot" in self.instruments and year in timeline.bankable_years(
            preparation.terms.years, 0
        ):
            menu += [Trade(allowance, side) for side in (1, -1)]
        deadline = timeline.dates[timeline.settlement_day(year)]
        december = timeline.calendar.december_expiry(year)
        expiry = december if opening.date < december < deadline else deadline
        if expiry == opening.date:
            return menu
        if "future" in self.instruments:
            menu += [Trade(Future(expiry, asset), side) for side in (1, -1)]
        forward = float(opening.forward(asset, expiry)[0])
        strikes = sorted({float(f"{forward * multiple:.3g}") for multiple in self.strikes})
        for kind, option in (("call", Call), ("put", Put)):
            if kind in self.instruments:
                menu += [Trade(option(strike, expiry, asset), 1) for strike in strikes]
        return menu
