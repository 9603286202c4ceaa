"""Moves the price model to today's quotes.

Left where it was, any gap between the two would be a profit that the optimiser bets on.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from carbonsim._arrays import Array
from carbonsim._streams import Streams
from carbonsim.errors import SolveError
from carbonsim.instruments.base import Instrument, asset_of, mid_price
from carbonsim.instruments.linear import Future, Spot
from carbonsim.markets.log_carry import LogCarry
from carbonsim.markets.market import Market, changed_process
from carbonsim.markets.paths import simulate_quotes
from carbonsim.markets.quotes import Quotes
from carbonsim.markets.rules import ALLOWANCE
from carbonsim.markets.timeline import Timeline
from carbonsim.studies.listing import Listing

_WIDEST_CARRY = 0.5


def opening_quotes(market: Market, timeline: Timeline) -> Quotes:
    return next(simulate_quotes(market, timeline, 1, Streams(0)))


def anchored(market: Market, timeline: Timeline, listings: Sequence[Listing]) -> Market:
    """One quote sets an asset's price, a second its carry, and more the carry's slope too."""
    for name in sorted(market.assets, key=lambda each: bool(market.asset(each).follows)):
        mids: dict[Instrument, float] = {
            listing.instrument: listing.quoted.mid
            for listing in listings
            if listing.quoted and isinstance(listing.instrument, Spot | Future)
            if asset_of(listing.instrument) == name
        }
        if mids and not (name == ALLOWANCE and market.has_vintages):
            market = _fitted(market, timeline, name, mids)
    return market


def _fitted(
    market: Market, timeline: Timeline, name: str, mids: Mapping[Instrument, float]
) -> Market:
    asset, rate = market.asset(name), market.rate
    one_carry = isinstance(asset.carry, LogCarry)
    free = min(len(mids), 2 if one_carry else 3)

    def moved(values: Array) -> Market:
        price, *carries = values.tolist()
        carry = asset.carry
        if carries:
            level = {} if one_carry else {"mean": carries[-1]}
            carry = replace(carry, start=carries[0], **level)
        changed = replace(
            asset, process=changed_process(asset.process, "price", price), carry=carry
        )
        return replace(market, assets={**market.assets, name: changed})

    def misfit(values: Array) -> Array:
        opening = opening_quotes(moved(values), timeline)
        return np.array([mid_price(each, opening)[0] - mid for each, mid in mids.items()])

    least = [
        1e-9 if asset.process.positive else -np.inf,
        *[1e-9 if one_carry else -_WIDEST_CARRY] * 2,
    ]
    most = [np.inf, _WIDEST_CARRY, _WIDEST_CARRY]
    guess = np.clip([asset.process.price, *[asset.carry.initial(rate)] * 2], least, most)
    found = least_squares(
        misfit, guess[:free], bounds=(least[:free], most[:free]), xtol=1e-13, ftol=1e-13, gtol=1e-13
    )
    if not found.success:
        raise SolveError(f"the price model of {name} cannot be fitted to its quotes: check them")
    return moved(found.x)
