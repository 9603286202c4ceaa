"""What a strategy is."""

from abc import ABC, abstractmethod

from carbonsim.markets.market import Market
from carbonsim.strategies.preparation import Preparation
from carbonsim.strategies.view import Targets, View


class Strategy(ABC):
    """A view of today and the past in, target positions out.

    Every agent, and every block of paths, gets its own copy, so a strategy may keep state.
    """

    belief: Market | None = None
    """How it thinks prices move; by default, the truth. Start prices and terms stay real."""
    lookback: int = 0
    """How many past days `view.history` keeps for it."""

    def prepare(self, preparation: Preparation) -> None:  # noqa: B027
        """Expensive work, done once for each agent before any path is scored."""

    @abstractmethod
    def decide(self, view: View) -> Targets | None:
        """The positions to hold after today's trading. Those not named stay as they are."""
