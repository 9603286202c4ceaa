"""Holding futures against the firm's price exposure."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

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
        banked: PerPath = 0.0
        for year in view.open_years:
            for leg in dict.fromkeys(self.legs):
                delta = view.delta(leg, year) + _compliance_delta(view, leg, year, spot)
                if leg == asset_of(view.allowance):
                    delta, banked = delta + banked, 0.0
                    # A surplus covers later years as it is; only the last of it needs selling.
                    if year != view.open_years[-1] and view.timeline.rules.banking_in(year):
                        delta, banked = np.minimum(delta, 0.0), np.maximum(delta, 0.0)
                deltas[leg, _live_december(view, year)] += delta

        futures: dict[Instrument, PerPath] = {}
        # A power future carries the fuel costs in its price, which the fuel legs must then undo.
        for leg, expiry in sorted(deltas, key=lambda key: not market.follows(key[0])):
            future = Future(expiry, leg)
            futures[future] = units = -deltas[leg, expiry] / future.delta(market)
            for leader, weight in market.follows(leg).items():
                if leader in self.legs:
                    deltas[leader, expiry] += units * weight * Future(expiry, leader).delta(market)
        return futures


def _compliance_delta(view: View, asset: str, year: int, spot: dict[Instrument, Array]) -> PerPath:
    """Units held or to come, less those owed. Holdings count towards the earliest year."""
    offset = view.terms.offset
    instrument = view.allowance if asset == asset_of(view.allowance) else offset
    if instrument is None or asset != asset_of(instrument):
        return 0.0
    delta: PerPath = 0.0
    if np.any(share := view.offset_share(year)):
        delta = -share * (view.emitted(year) + view.expected_emissions(year))
    if instrument is not offset:
        delta = view.allocation_to_come(year) - view.owed(year) - delta
    if year == view.open_years[0]:
        delta = delta + spot.get(instrument, view.position(instrument))
    return delta


def _live_december(view: View, year: int) -> date:
    calendar = view.timeline.calendar
    expiry = calendar.december_expiry(max(year, view.date.year))
    return expiry if expiry > view.date else calendar.december_expiry(view.date.year + 1)
