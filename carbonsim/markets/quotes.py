"""One day of a market, on every path."""

import math
from collections.abc import Callable, Hashable, Mapping
from datetime import date

import numpy as np

from carbonsim._arrays import Array, PerPath, per_path, read_only
from carbonsim.errors import InputError, SimulationError
from carbonsim.markets.asset import Asset, Costs
from carbonsim.markets.calendar import years_between
from carbonsim.markets.market import Market
from carbonsim.markets.process import State
from carbonsim.markets.timeline import Timeline


class Quotes:
    """Today's mid prices, each a read-only array over paths. It holds nothing of the future."""

    def __init__(
        self,
        market: Market,
        timeline: Timeline,
        day: int,
        paths: int,
        states: Mapping[str, State],
        carries: Mapping[str, PerPath],
        shifts: Mapping[str, float] | None = None,
    ) -> None:
        self._market = market
        self._timeline = timeline
        self._states = states
        self._carries = carries
        self._shifts = shifts or {}
        self._known: dict[Hashable, Array] = {}
        self.day = day
        self.paths = paths
        self.date = timeline.dates[day]
        self.rate = market.rate
        self.dt = timeline.times[day] - timeline.times[day - 1] if day else 0.0
        """Calendar years since the last trading day; 0 on the first."""
        self.share_of_year = 1 / timeline.trading_days_in[self.date.year]
        """Multiply a yearly amount by this for today's part of it."""
        self.discount = math.exp(-market.rate * timeline.times[day])
        """What a euro today was worth on the first day."""

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self._market.assets)

    def years_until(self, when: date) -> float:
        return max(years_between(self.date, when), 0.0)

    def spot(self, asset: str) -> Array:
        return self._known[asset] if asset in self._known else self._price(asset, asset, 0.0)

    def forward(self, asset: str, delivery: date) -> Array:
        """The futures price, which is the spot from the day of delivery on."""
        years = self.years_until(delivery)
        if years == 0:
            return self.spot(asset)
        key = (asset, delivery)
        return self._known[key] if key in self._known else self._price(key, asset, years)

    def implied_volatility(
        self, asset: str, strike: float, expiry: date, delivery: date | None = None
    ) -> Array:
        """For an option that expires on `expiry`, on the future for `delivery` (or `expiry`)."""
        terms = self._market.asset(asset)
        if not self._market.is_positive(asset):
            raise InputError(f"{asset} prices can be negative, so Black's formula does not apply")
        level: PerPath | None = terms.smile.level
        if level is None:
            if terms.follows:
                raise InputError(f"{asset} follows other prices: give it a Smile with a level")
            level = self._volatility_until(asset, expiry, delivery or expiry)
        return terms.smile.volatility(level, strike, self.forward(asset, delivery or expiry))

    def costs(self, asset: str, kind: str) -> Costs:
        return self._market.costs(asset, kind)

    def margin_share(self, asset: str) -> float:
        return self._market.asset(asset).margin

    def is_storable(self, asset: str) -> bool:
        return self._market.is_storable(asset)

    def shifted(self, asset: str, size: float) -> "Quotes":
        """These quotes with the asset's whole curve moved by `size` times `shift_unit(asset)`.

        Prices that follow the asset move with it.
        """
        shifts = {**self._shifts, asset: self._shifts.get(asset, 0.0) + size}
        return Quotes(
            self._market, self._timeline, self.day, self.paths, self._states, self._carries, shifts
        )

    def shift_unit(self, asset: str, delivery: date | None = None) -> PerPath:
        """Euros by which a shift of 1 moves the price: all of it, or a fixed sum if it can be 0."""
        terms = self._market.asset(asset)
        if not terms.process.positive:
            return _FLAT_SHIFT
        return self._own_price(asset, terms, self.years_until(delivery or self.date))

    def follows(self, asset: str) -> Mapping[str, float]:
        return dict(self._market.asset(asset).follows)

    def remember(self, key: Hashable, compute: Callable[["Quotes"], object]) -> Array:
        """`compute(self)`, checked and kept for the day, so that all who ask share the work."""
        known = self._known.get(key)
        if known is None:
            values = compute(self)
            try:
                known = self._known[key] = read_only(per_path(values, self.paths).view())
            except ValueError as problem:
                raise SimulationError(f"on {self.date}, {key} was priced as {problem}") from None
        return known

    def _price(self, key: Hashable, asset: str, years: float) -> Array:
        terms = self._market.asset(asset)
        price = self._own_price(asset, terms, years)
        if size := self._shifts.get(asset):
            price = price * (1 + size) if terms.process.positive else price + size * _FLAT_SHIFT
        for leader, weight in terms.follows.items():
            led = self._price((leader, years), leader, years) if years else self.spot(leader)
            price = price + weight * led
        self._known[key] = read_only(price)
        return price

    def _own_price(self, asset: str, terms: Asset, years: float) -> Array:
        if years == 0:
            return self._states[asset]["price"]
        carry = terms.carry.growth(self._carries[asset], years, self.rate)
        return terms.process.forward(self._states[asset], years, carry)

    def _volatility_until(self, asset: str, expiry: date, delivery: date) -> PerPath:
        process, state = self._market.asset(asset).process, self._states[asset]
        life, term = self.years_until(expiry), self.years_until(delivery)
        if life == 0 or term <= life:
            return process.black_volatility(state, life)
        # The future of a reverting price moves less than the spot: by its elasticity to it.
        nudged = state | {"price": state["price"] * (1 + 1e-4)}
        ratio = process.forward(nudged, term - life, 0.0) / process.forward(state, term - life, 0.0)
        return process.black_volatility(state, life) * np.log(ratio) / math.log1p(1e-4)


_FLAT_SHIFT = 100.0
