"""Solves each review in several states, working forward so that each knows what is then held."""

from carbonsim.optimise import CuttingPlanes
from carbonsim.strategies.cover.best import best_cover
from carbonsim.strategies.cover.books import years_ahead
from carbonsim.strategies.cover.gains import Gains
from carbonsim.strategies.cover.grid import node_grid
from carbonsim.strategies.cover.node import Node
from carbonsim.strategies.cover.problem import CoverProblem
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
        tolerance = _LATER_TOLERANCE if day else _FIRST_TOLERANCE
        solver = CuttingPlanes(problem.problem(), alpha, tolerance=tolerance)
        amounts, _ = best_cover(problem, solver, risk_aversion, alpha)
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
