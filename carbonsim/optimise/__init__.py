"""Mean-CVaR programmes over scenarios. Nothing here knows of agents."""

from carbonsim.optimise.cutting_planes import CuttingPlanes
from carbonsim.optimise.problem import Choice, Limit, Problem, Solution
from carbonsim.optimise.reference import ReferenceModel

__all__ = ["Choice", "CuttingPlanes", "Limit", "Problem", "ReferenceModel", "Solution"]
