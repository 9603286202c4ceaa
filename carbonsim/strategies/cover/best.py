"""The best cover that is more than a fit to the sample."""

import math

from carbonsim.errors import SolveError
from carbonsim.optimise import CuttingPlanes
from carbonsim.risk.estimates import estimate_score
from carbonsim.strategies.cover.problem import Amounts, CoverProblem


def best_cover(
    problem: CoverProblem, solver: CuttingPlanes, risk_aversion: float, alpha: float
) -> tuple[Amounts, Amounts]:
    """All amounts, and the options that were left as they are.

    Options are traded only if they gain more than fitting the sample's own tail would. By Akaike's
    argument, fitting k amounts to noise gains sqrt(k / 2) standard errors before it starts to pay
    out of sample. One more is counted for having picked them from a menu.
    """
    options = {
        problem.names[each]: problem.held(each)
        for each, (low, high) in problem.gains.record.cover.items()
        if each in problem.names and low != high
    }
    try:
        plain = solver.solve(risk_aversion, fixed=options).amounts
    except SolveError:
        # A user's limits may call for options. Any other failure comes again here.
        return solver.solve(risk_aversion).amounts, {}
    rich = solver.solve(risk_aversion).amounts if options else plain
    traded = sum(rich[name] != held for name, held in options.items())
    if not traded:
        return plain, options
    scores = [estimate_score(problem.results(each), risk_aversion, alpha) for each in (rich, plain)]
    gain = scores[0] - scores[1]
    error = gain.influence.std() / math.sqrt(gain.influence.size)
    return (rich, {}) if gain.value > math.sqrt((traded + 1) / 2) * error else (plain, options)
