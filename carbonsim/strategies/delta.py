"""Holding futures against the firm's price exposure."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from carbonsim._arrays import Array, PerPath
from carbonsim._checks import check_choice, check_integer
from carbonsim.errors import InputError
from carbonsim.instruments.base import Instrument, asset_of
from carbonsim.instruments.linear import Future
from carbonsim.markets.market import Market
from carbonsim.markets.rules import ALLOWANCE
from carbonsim.strategies.base import Strategy
from carbonsim.strategies.preparation import Preparation
from carbonsim.strategies.view import Targets, View


@dataclass(kw_only=True)
class DeltaHedger(Strategy):
    """Cancels each year's delta to the assets in `legs` with that year's December future.

    For allowances the exposure is the emissions so far less the delta of the operation to come,
    net of holdings and free allocation. At each deadline it buys whatever is missing, and sells
    what it could not bank.
    """

    legs: Sequence[str] = (ALLOWANCE,)
    rebalance_days: int = 5
    belief: Market | None = None

    def __post_init__(self) -> None:
        if isinstance(self.legs, str) or not self.legs:
            raise InputError(f'legs must be a list of assets such as ["eua"], not {self.legs!r}')
        check_integer("rebalance_days", self.rebalance_days, at_least=1)

    def prepare(self, preparation: Preparation) -> None:
        for leg in self.legs:
            check_choice("legs: an asset", leg, preparation.belief.assets)

    def decide(self, view: View) -> Targets | None:
        due = view.due_year
        if due is None and view.day % self.rebalance_days:
            return None
        can_bank = due is None or view.timeline.rules.banking_in(due)
        spot = view.top_up() if can_bank else view.surrender_minimum()
        closed: Targets = {held: 0.0 for held in view.positions if isinstance(held, Future)}
        return {**closed, **spot, **self._futures(view, spot)}

    def _futures(self, view: View, spot: dict[Instrument, Array]) -> dict[Instrument, PerPath]:
        market = view.market
        deltas: dict[tuple[str, date], PerPath] = defaultdict(float)
        for year in view.open_years:
            expiry = _live_december(view, year)
            if view.timeline.operating_days_in(year, after=view.day):
                for leg in dict.fromkeys(self.legs):
                    deltas[leg, expiry] += view.delta(leg, year)
            if asset_of(view.allowance) in self.legs:
                deltas[asset_of(view.allowance), expiry] += _allowance_delta(view, year, spot)

        futures: dict[Instrument, PerPath] = {}
        # A power future carries the fuel costs in its price, which the fuel legs must then undo.
        for leg, expiry in sorted(deltas, key=lambda key: not market.follows(key[0])):
            future = Future(expiry, leg)
            futures[future] = units = -deltas[leg, expiry] / future.delta(market)
            for leader, weight in market.follows(leg).items():
                if leader in self.legs:
                    deltas[leader, expiry] += units * weight * Future(expiry, leader).delta(market)
        return futures


def _allowance_delta(view: View, year: int, spot: dict[Instrument, Array]) -> PerPath:
    """Allowances held or to come, less those owed. Holdings count towards the earliest year."""
    delta: PerPath = view.allocation_to_come(year) - view.owed(year)
    if view.terms.offset is not None:
        delta = delta + view.offset_share(year) * (
            view.emitted(year) + view.expected_emissions(year)
        )
    if year == view.open_years[0]:
        delta = delta + spot.get(view.allowance, view.position(view.allowance))
    return delta


def _live_december(view: View, year: int) -> date:
    calendar = view.timeline.calendar
    expiry = calendar.december_expiry(max(year, view.date.year))
    return expiry if expiry > view.date else calendar.december_expiry(view.date.year + 1)
