"""What an agent's future looks like from today."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from carbonsim._arrays import Array, PerPath
from carbonsim.markets.quotes import Quotes


class Outlook(ABC):
    """Forecasts over `days`, a non-empty range of operating days after today.

    `state` is the agent's own, as its `forecast_state` method gives it.
    """

    @abstractmethod
    def emissions(self, market: Quotes, state: Mapping[str, Array], days: range) -> PerPath:
        """Expected tonnes, under the real-world drift."""

    @abstractmethod
    def delta(self, market: Quotes, state: Mapping[str, Array], days: range, asset: str) -> PerPath:
        """Change per euro of the spot in today's value of operating cash less carbon cost.

        The asset's whole curve moves with its spot, as in `Quotes.shifted`.
        """

    def delivery_delta(
        self, market: Quotes, state: Mapping[str, Array], asset: str, days: range, shares: Array
    ) -> PerPath | None:
        """The change in that value if each day's future rose by its share of a euro.

        None has it worked out from `delta`, as if all the days were alike.
        """
        return None
