"""A desk's books, as its strategy may see them."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from carbonsim._arrays import Array, read_only
from carbonsim._checks import check_choice, check_number
from carbonsim.agents.compliance import Compliance
from carbonsim.agents.ledger import Ledger
from carbonsim.agents.operations import Operations
from carbonsim.agents.outlook import Outlook
from carbonsim.instruments.base import Instrument
from carbonsim.markets.quotes import Quotes
from carbonsim.strategies.view import View


class DeskView(View):
    def __init__(
        self,
        operations: Operations,
        ledger: Ledger,
        compliance: Compliance,
        outlook: Outlook,
        rng: np.random.Generator,
        past: Sequence[Quotes],
        lookback: int,
    ) -> None:
        self.timeline, self.terms, self.rng = operations.timeline, operations.terms, rng
        self._operations, self._ledger, self._compliance = operations, ledger, compliance
        self._outlook, self._past, self._lookback = outlook, past, lookback

    @property
    def positions(self) -> Mapping[Instrument, Array]:
        return dict(self._ledger.positions)

    def position(self, instrument: Instrument) -> Array:
        return self._ledger.position(instrument)

    @property
    def cash(self) -> Array:
        return read_only(self._ledger.account.value / self.market.discount)

    def history(self, asset: str) -> Array:
        # Others may have asked for a longer past; seeing it would tie this strategy to them.
        days = list(self._past)[-self._lookback - 1 :]
        return read_only(np.stack([day.spot(asset) for day in days]))

    def emitted(self, year: int) -> Array:
        return self._compliance.emitted(year)

    def owed(self, year: int) -> Array:
        return self._compliance.owed(year)

    def expected_emissions(self, year: int) -> Array:
        return self._operations.forecast(self._outlook, self.market, year, None)

    def delta(self, asset: str, year: int) -> Array:
        check_choice("asset", asset, self.market.assets)
        return self._operations.forecast(self._outlook, self.market, year, asset)

    def delivery_delta(self, asset: str, shares: Mapping[date, float]) -> Array:
        check_choice("asset", asset, self.market.assets)
        for share in shares.values():
            check_number("a share", share, at_least=0)
        return self._operations.delivery_delta(self._outlook, self.market, asset, shares)

    @property
    def due_year(self) -> int | None:
        return self._compliance.due_year(self.market.day)

    @property
    def locked_allowances(self) -> Array:
        return self._compliance.locked()
