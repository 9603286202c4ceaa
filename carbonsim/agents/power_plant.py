"""A thermal power plant."""

from dataclasses import dataclass

from carbonsim._arrays import Array
from carbonsim._checks import check_number
from carbonsim.agents.emitter import Emitter
from carbonsim.agents.outlook import Outlook
from carbonsim.agents.plant_legs import Legs
from carbonsim.agents.plant_outlook import PlantOutlook
from carbonsim.markets.market import Market
from carbonsim.markets.quotes import Quotes
from carbonsim.markets.rules import ALLOWANCE
from carbonsim.markets.timeline import Timeline


@dataclass(kw_only=True, eq=False)
class PowerPlant(Emitter):
    """Runs at full load on each trading day whose clean spread is positive.

    A coal plant is one with `fuel="coal"`, and that fuel's efficiency and emission factor.
    """

    capacity: float
    """MWh of power on each trading day. It does not run on days when the market is closed."""
    efficiency: float = 0.55
    emission_factor: float = 0.2014
    """Tonnes per MWh of fuel; the default is natural gas."""
    variable_cost: float = 0.0
    """Euros per MWh of power, besides fuel and carbon."""
    fuel: str = "gas"
    power: str = "power"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("capacity", self.capacity, at_least=0)
        check_number("efficiency", self.efficiency, above=0, at_most=1)
        check_number("emission_factor", self.emission_factor, at_least=0)
        check_number("variable_cost", self.variable_cost, at_least=0)

    def operate(self, market: Quotes) -> tuple[Array, Array]:
        intensity = self.emission_factor / self.efficiency
        spread = market.spot(self.power) - market.spot(self.fuel) / self.efficiency
        spread -= self.variable_cost
        output = self.capacity * (spread > intensity * market.spot(ALLOWANCE)).astype(float)
        return intensity * output, output * spread

    def outlook(self, belief: Market, timeline: Timeline) -> Outlook | None:
        # A subclass that changes the physics must not inherit forecasts of the old ones.
        if type(self).operate is not PowerPlant.operate:
            return None
        intensity = self.emission_factor / self.efficiency
        weights = [(self.power, 1.0), (self.fuel, -1 / self.efficiency), (ALLOWANCE, -intensity)]
        margin = Legs.of(belief, weights, self.variable_cost)
        return margin and PlantOutlook(margin, self.capacity, intensity, timeline)
