"""An agent with its strategies prepared: all that a block of paths needs to know of it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from threadpoolctl import threadpool_limits

from carbonsim._checks import check_integer
from carbonsim._streams import Streams
from carbonsim.agents.emitter import Emitter
from carbonsim.agents.operations import simulate_scenarios
from carbonsim.agents.outlook import Outlook
from carbonsim.agents.simulated_outlook import SimulatedOutlook
from carbonsim.errors import StrategyError
from carbonsim.markets.market import Market
from carbonsim.markets.paths import simulate_quotes
from carbonsim.markets.timeline import Timeline
from carbonsim.strategies.base import Strategy
from carbonsim.strategies.preparation import Preparation
from carbonsim.strategies.terms import Terms


@dataclass(frozen=True)
class Entrant:
    name: str
    agent: Emitter
    terms: Terms
    strategies: dict[str, Strategy]
    outlooks: dict[str, Outlook]
    """By strategy, as each may hold its own belief."""


def prepare_entrant(
    name: str,
    agent: Emitter,
    strategies: Mapping[str, Strategy],
    market: Market,
    timeline: Timeline,
    seed: int,
    risk_aversion: float,
    alpha: float,
) -> Entrant:
    terms = agent.terms_in(market, timeline)
    planning = Streams(seed, purpose="planning")
    opening = next(simulate_quotes(market, timeline, 1, planning))
    by_belief: dict[Market | None, tuple[Market, Outlook]] = {}
    prepared, outlooks = {}, {}
    # One thread, so that sums come out the same in a worker as here.
    with threadpool_limits(1):
        for label, template in strategies.items():
            if template.belief not in by_belief:
                belief = market.as_believed(template.belief) if template.belief else market
                outlook = agent.outlook(belief, timeline) or SimulatedOutlook(
                    name, agent, belief, timeline, Streams(seed, purpose="outlook")
                )
                by_belief[template.belief] = belief, outlook
            belief, outlooks[label] = by_belief[template.belief]
            prepared[label] = strategy = copy.deepcopy(template)
            scenarios = partial(simulate_scenarios, name, agent, belief, timeline, planning)
            rng = planning.generator("strategy", name, label)
            try:
                strategy.prepare(
                    Preparation(
                        belief, opening, timeline, terms, risk_aversion, alpha, rng, scenarios
                    )
                )
                check_integer("lookback", strategy.lookback, at_least=0)
            except Exception as failure:
                where = f"strategy {label!r} of agent {name!r}, while preparing"
                raise StrategyError.from_failure(where, failure) from failure
    return Entrant(name, agent, terms, prepared, outlooks)
