"""One strategy trading for one firm, with its own books."""

from collections.abc import Mapping, Sequence

import numpy as np

from carbonsim._arrays import Array, per_path
from carbonsim.agents.compliance import Compliance
from carbonsim.agents.desk_view import DeskView
from carbonsim.agents.ledger import Ledger
from carbonsim.agents.operations import Operations
from carbonsim.agents.outlook import Outlook
from carbonsim.errors import StrategyError
from carbonsim.instruments.base import Instrument, has_expired, mid_price
from carbonsim.markets.quotes import Quotes
from carbonsim.strategies.base import Strategy

# A target this little below zero, in units, is rounding and no short sale.
_ROUNDING = 1e-6


class Desk:
    def __init__(
        self,
        name: str,
        strategy: Strategy,
        operations: Operations,
        outlook: Outlook,
        rng: np.random.Generator,
        past: Sequence[Quotes],
        paths: int,
    ) -> None:
        self.strategy = strategy
        self._name, self._operations = name, operations
        self._ledger = Ledger(operations.terms, paths)
        self._compliance = Compliance(
            operations.terms, operations.timeline, self._ledger, operations.emitted
        )
        self.view = DeskView(
            operations, self._ledger, self._compliance, outlook, rng, past, strategy.lookback
        )
        """The books and the market as they stand."""

    @property
    def owed(self) -> Array:
        """Tonnes emitted and not yet surrendered for."""
        return self._compliance.total_owed()

    def step(self, market: Quotes) -> None:
        ledger = self._ledger
        self.view.market = market
        if market.day == 0:
            terms = self._operations.terms
            self._opening_value = terms.opening_allowances * mid_price(terms.allowance, market)
        ledger.open(market)
        self._compliance.allocate(market.day)
        if self._operations.earned_today is not None:
            ledger.account.credit("operations", self._operations.earned_today)
        for instrument, target in self._targets(market).items():
            ledger.trade(instrument, target, market)
        self._compliance.surrender(market)
        ledger.close(market)

    def outcome(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Figures for each path were the run to end now, and the parts of its result."""
        account, compliance, view = self._ledger.account, self._compliance, self.view
        closing = self._ledger.liquidation_value(view.market, compliance.to_deliver(view.market))
        result = account.value + closing
        figures = {
            "result": result,
            "carbon_cost": self._operations.without_ets.value + self._opening_value - result,
            "emissions": sum(self._operations.emitted.values(), np.zeros_like(result)),
            "surrendered": compliance.surrendered,
            "cancelled": compliance.cancelled,
            "penalised": compliance.penalised,
            "held": view.position(view.allowance),
            "owed": self.owed,
            "peak_cash_need": account.peak_overdraft.copy(),
        }
        parts = {name: part.copy() for name, part in account.parts.items()}
        return figures, parts | {"closing": closing}

    def _targets(self, market: Quotes) -> dict[Instrument, Array]:
        try:
            wanted = self.strategy.decide(self.view)
            if wanted is None:
                return {}
            if not isinstance(wanted, Mapping):
                raise StrategyError(
                    f"decide returned a {type(wanted).__name__}, not {{instrument: position}}"
                )
            checked = {key: _checked_target(key, units, market) for key, units in wanted.items()}
        except Exception as failure:
            where = f"strategy {self._name!r} of agent {self._operations.name!r} on {market.date}"
            raise StrategyError.from_failure(where, failure) from failure
        return {key: target for key, target in checked.items() if target is not None}


def _checked_target(instrument: object, units: object, market: Quotes) -> Array | None:
    """A copy that the strategy cannot change later, or None if there is nothing to trade."""
    if not isinstance(instrument, Instrument):
        raise StrategyError(f"it gave a target for {instrument!r}, which is not an Instrument")
    if type(instrument).__eq__ is object.__eq__:
        raise StrategyError(
            f"two {type(instrument).__name__} objects with the same terms would count as two "
            "positions: make the class a @dataclass(frozen=True)"
        )
    try:
        target = per_path(units, market.paths)
    except ValueError as problem:
        raise StrategyError(f"its target for {instrument} has {problem}") from None
    if has_expired(instrument, market.date):
        if target.any():
            raise StrategyError(f"it asked for {instrument}, which has expired")
        return None
    mid_price(instrument, market)
    if instrument.shortable or (lowest := target.min()) >= 0:
        return target.copy()
    if lowest < -_ROUNDING:
        raise StrategyError(
            f"its target for {instrument} is as low as {lowest:,.6g}, but only what is held can "
            "be sold: use a future to go short"
        )
    return np.maximum(target, 0.0)
