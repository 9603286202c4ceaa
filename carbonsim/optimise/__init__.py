"""Mean-CVaR programmes over scenarios. Nothing here knows of agents."""

from carbonsim.optimise.problem import Choice, Limit, Problem, Solution
from carbonsim.optimise.reference import ReferenceModel

__all__ = ["Choice", "Limit", "Problem", "ReferenceModel", "Solution"]
