"""One traded commodity: its price, its curve, its smile and what trading it costs."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from carbonsim._arrays import Array, PerPath
from carbonsim._checks import check_number
from carbonsim.errors import InputError
from carbonsim.markets.carry import Carry
from carbonsim.markets.kinds import check_spelling
from carbonsim.markets.net_position import NetPosition
from carbonsim.markets.process import PriceProcess
from carbonsim.markets.smile import Smile


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The full bid-ask spread, in euros plus a share of the price, and a fee per unit traded."""

    spread: float = 0.0
    relative_spread: float = 0.0
    fee: float = 0.0

    def __post_init__(self) -> None:
        check_number("spread", self.spread, at_least=0)
        check_number("relative_spread", self.relative_spread, at_least=0, at_most=1)
        check_number("fee", self.fee, at_least=0)

    def half_spread(self, mid: Array) -> PerPath:
        if self.relative_spread == 0:
            return self.spread / 2
        return self.spread / 2 + self.relative_spread / 2 * np.abs(mid)

    def per_unit(self, mid: Array) -> PerPath:
        return self.half_spread(mid) + self.fee


@dataclass(frozen=True)
class Asset:
    process: PriceProcess
    _: KW_ONLY
    follows: Mapping[str, float] = field(default_factory=dict)
    """{asset: weight} added to the price, as fuel costs are to power. `process` is the rest."""
    carry: Carry = field(default_factory=Carry)
    smile: Smile = field(default_factory=Smile)
    costs: Costs = field(default_factory=Costs)
    costs_by_kind: Mapping[str, Costs] = field(default_factory=dict)
    """Replaces `costs` for a kind of instrument: "spot", "future", "option" or a user's own."""
    margin: float = 0.0
    """Initial margin on futures and on short options, as a share of the futures price."""
    storable: bool | None = None
    """Whether it can be held, and futures deliver it. By default only EUAs and CERs can."""

    def __post_init__(self) -> None:
        if not isinstance(self.process, PriceProcess):
            raise InputError(f"process must be a PriceProcess such as GBM, not {self.process!r}")
        check_number("margin", self.margin, at_least=0, at_most=1)
        for name, weight in self.follows.items():
            check_number(f"follows.{name}", weight)
        check_spelling(self.costs_by_kind)
        for kind, costs in self.costs_by_kind.items():
            if not isinstance(costs, Costs):
                raise InputError(f"costs_by_kind.{kind} must be a Costs, not {costs!r}")
        if isinstance(self.process, NetPosition) and (self.follows or self.smile != Smile()):
            name = "follows" if self.follows else "smile"
            raise InputError(
                f"{name} cannot apply, as NetPosition prices the allowance and its options "
                "itself: remove it"
            )
