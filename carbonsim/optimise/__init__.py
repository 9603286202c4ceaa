"""Mean-CVaR programmes over scenarios. Nothing here knows of agents."""

from carbonsim.optimise.cutting_planes import CuttingPlanes
from carbonsim.optimise.multistage.lattice import PriceLattice
from carbonsim.optimise.multistage.problem import MultistageProblem
from carbonsim.optimise.multistage.sddp import SDDP, SDDPResult
from carbonsim.optimise.multistage.tree import ScenarioTree
from carbonsim.optimise.multistage.tree_solution import TreeSolution, solve_tree
from carbonsim.optimise.multistage.yearly_prices import YearlyPrices
from carbonsim.optimise.problem import Choice, Limit, Problem, Solution
from carbonsim.optimise.reference import ReferenceModel

__all__ = [
    "SDDP",
    "Choice",
    "CuttingPlanes",
    "Limit",
    "MultistageProblem",
    "PriceLattice",
    "Problem",
    "ReferenceModel",
    "SDDPResult",
    "ScenarioTree",
    "Solution",
    "TreeSolution",
    "YearlyPrices",
    "solve_tree",
]
