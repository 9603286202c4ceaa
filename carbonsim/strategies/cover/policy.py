"""Solves each review in several states, working forward so that each knows what is then held."""

import math

from carbonsim.optimise import CuttingPlanes
from carbonsim.risk.estimates import estimate_score
from carbonsim.strategies.cover.books import years_ahead
from carbonsim.strategies.cover.gains import Gains
from carbonsim.strategies.cover.grid import node_grid
from carbonsim.strategies.cover.node import Node
from carbonsim.strategies.cover.problem import Amounts, CoverProblem
from carbonsim.strategies.cover.record import Record, Rows
from carbonsim.strategies.cover.review import Review
from carbonsim.strategies.cover.scenario_books import ScenarioBooks

# Shares of the firm's risk. Later reviews are many, and their sampling error is far larger.
_FIRST_TOLERANCE, _LATER_TOLERANCE = 1e-8, 1e-6


def build_policy(
    record: Record, trades_spot: bool, risk_aversion: float, alpha: float
) -> dict[int, Review]:
    """By day, leaving out the reviews after which nothing is left to cover."""
    books, policy = ScenarioBooks(record), {}

    def solved(day: int, rows: Rows) -> Node:
        state = books.of(rows)
        gains = Gains(record, day, state.emitted, rows)
        problem = CoverProblem(gains, state, trades_spot=trades_spot)
        amounts = _best_cover(problem, risk_aversion, alpha)
        node = Node(problem, amounts, trades_spot, risk_aversion, alpha)
        books.trade(rows, node.plan)
        return node

    for day in record.reviews:
        if years_ahead(record.terms, record.timeline, day):
            books.move_to(day)
            nodes = [[solved(day, rows) for rows in level] for level in node_grid(record, day)]
            offered = {item.instrument: item.year for item in record.on_offer(day)}
            policy[day] = Review(nodes, offered)
    return policy


def _best_cover(problem: CoverProblem, risk_aversion: float, alpha: float) -> Amounts:
    """Trades options only if they gain more than fitting the sample's own tail would.

    By Akaike's argument, fitting k amounts to noise gains sqrt(k / 2) standard errors before it
    starts to pay out of sample. One more is counted for having picked them from a menu.
    """
    tolerance = _LATER_TOLERANCE if problem.gains.day else _FIRST_TOLERANCE
    solver = CuttingPlanes(problem.problem(), alpha, tolerance=tolerance)
    options = {
        problem.names[each]: problem.held(each)
        for each, (low, high) in problem.gains.record.cover.items()
        if each in problem.names and low != high
    }
    plain = solver.solve(risk_aversion, fixed=options).amounts
    rich = solver.solve(risk_aversion).amounts if options else plain
    traded = sum(rich[name] != held for name, held in options.items())
    if not traded:
        return plain
    scores = [estimate_score(problem.results(each), risk_aversion, alpha) for each in (rich, plain)]
    gain = scores[0] - scores[1]
    error = gain.influence.std() / math.sqrt(gain.influence.size)
    return rich if gain.value > math.sqrt((traded + 1) / 2) * error else plain
