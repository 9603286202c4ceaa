"""Things about a set-up that would make a right number mislead."""

from collections.abc import Iterator, Mapping
from datetime import date

from carbonsim.agents.emitter import Emitter
from carbonsim.markets.market import Market
from carbonsim.markets.processes import MeanReverting
from carbonsim.markets.timeline import Timeline

_FEWEST_TAIL_PATHS = 50


def sample_caveats(paths: int, alpha: float) -> Iterator[str]:
    if paths * alpha < _FEWEST_TAIL_PATHS:
        yield (
            f"Only {paths * alpha:g} paths lie in the tail, so CVaR, the score and their intervals "
            f"are rough. Use at least {_FEWEST_TAIL_PATHS / alpha:,.0f} paths."
        )


def market_caveats(market: Market) -> Iterator[str]:
    for name in market.assets:
        asset = market.asset(name)
        if asset.process.drift is not None:
            yield (
                f"{name} is set to drift by {asset.process.drift:.1%} a year whatever its futures "
                "say, so the ranking rewards betting on that drift as well as hedging."
            )
        elif market.is_storable(name) and isinstance(asset.process, MeanReverting):
            yield (
                f"{name} reverts to a level although it can be stored, so the timing of spot "
                "purchases alone makes or loses money."
            )
        elif market.is_storable(name) and asset.carry.level(market.rate) != market.rate:
            yield (
                f"The carry of {name} differs from the market's rate, so holding spot and holding "
                "futures differ in mean by that gap."
            )


def allocation_caveats(agents: Mapping[str, Emitter], timeline: Timeline) -> Iterator[str]:
    first, last = timeline.years[0], timeline.years[-1]
    ends_early = timeline.dates[timeline.operating_days - 1] < timeline.calendar.on_or_before(
        date(last, 12, 31)
    )
    starts_late = timeline.dates[0] > timeline.calendar.on_or_after(date(first, 1, 1))
    for name, agent in agents.items():
        for year in sorted({first, last}):
            if not agent.free_allocation(year, timeline.rules):
                continue
            opened = year in (agent.opening_emissions or {})
            if year not in timeline.allocation_days:
                if not (year == first and agent.opening_allowances):
                    yield (
                        f"The {year} allocation of {name} falls outside the run and is not "
                        "counted. If it has arrived, put it in opening_allowances."
                    )
            elif (year == last and ends_early) or (year == first and starts_late and not opened):
                yield (
                    f"{name} gets its whole {year} allocation but emits for only part of that "
                    "year, which lowers its cost per tonne."
                )
