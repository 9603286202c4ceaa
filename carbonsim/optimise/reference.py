"""Rockafellar and Uryasev's linear programme, in cvxpy."""

import math
import warnings
from typing import Any

import numpy as np

from carbonsim._checks import check_alpha, check_number
from carbonsim.errors import SolveError
from carbonsim.optimise.problem import Problem, Solution
from carbonsim.risk.measures import cvar, mean_cvar

_DUST = 1e-6
_AGREEMENT = 1e-5


class ReferenceModel:
    """The problem in scaled units. Append to `constraints`, in terms of `amounts`, then solve."""

    def __init__(self, problem: Problem, alpha: float = 0.05) -> None:
        import cvxpy as cp

        check_alpha(alpha)
        self._problem, self._alpha = problem, alpha
        self._money, self._units = problem.units()
        self._scaled = scaled = cp.Variable(len(problem.names))
        self.amounts: Any = cp.multiply(self._units, scaled)

        # CVaR moves one for one with the mean, so only deviations enter the scenario rows. A profit
        # that dwarfs the risk then costs no precision, and a riskless choice no matrix entries.
        gains = problem.gains * self._units / self._money
        risky = np.flatnonzero(np.ptp(gains, axis=0) > 0)
        deviation = (problem.base - problem.base.mean()) / self._money
        if risky.size:
            deviation = deviation + (gains - gains.mean(axis=0))[:, risky] @ scaled[risky]
        threshold = cp.Variable()
        self._mean = gains.mean(axis=0) @ scaled
        self._tail = threshold + cp.sum(cp.pos(-deviation - threshold)) / (alpha * len(gains))

        floor, cap = (np.flatnonzero(np.isfinite(b)) for b in (problem.lower, problem.upper))
        weights = problem.limit_weights * self._units
        sizes = np.abs(weights).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1.0
        self.constraints: list[Any] = []
        if floor.size:
            self.constraints.append(scaled[floor] >= (problem.lower / self._units)[floor])
        if cap.size:
            self.constraints.append(scaled[cap] <= (problem.upper / self._units)[cap])
        if sizes.size:
            rows = weights / sizes[:, None]
            self.constraints.append(rows @ scaled <= problem.limit_values / sizes)

    def solve(self, risk_aversion: float) -> Solution:
        import cvxpy as cp

        check_number("risk_aversion", risk_aversion, at_least=0, at_most=1)
        objective = self._mean - risk_aversion * self._tail if risk_aversion else self._mean
        programme = cp.Problem(cp.Maximize(objective), self.constraints)
        try:
            with warnings.catch_warnings():
                # Any status but optimal becomes an error below.
                warnings.simplefilter("ignore")
                programme.solve(solver=cp.CLARABEL, max_threads=1)
        except cp.SolverError as failure:
            raise SolveError(f"the mean-CVaR solver failed: {failure}") from failure
        if programme.status != cp.OPTIMAL:
            raise SolveError(f"the mean-CVaR problem has no solution: it is {programme.status}")
        return self._checked(risk_aversion, float(programme.value))

    def _checked(self, risk_aversion: float, objective: float) -> Solution:
        """Replay the amounts without the solver, and accept them only if limits and score hold."""
        problem = self._problem
        amounts = np.clip(self._scaled.value * self._units, problem.lower, problem.upper)
        # An interior-point solver stops just short of a corner.
        dust = _DUST * self._units * np.isfinite(problem.upper - problem.lower)
        for corner in (problem.upper, problem.lower, 0.0):
            amounts = np.where(np.abs(amounts - corner) < dust, corner, amounts)
        if broken := problem.broken_limits(amounts, _AGREEMENT):
            raise SolveError(f"the mean-CVaR solver's answer breaks the limit {broken[0]!r}")
        results = problem.results(amounts)
        score = mean_cvar(results, risk_aversion, self._alpha)
        claimed = float(problem.base.mean()) + objective * self._money
        allowed = _AGREEMENT * self._money * max(1, abs(objective))
        if not math.isclose(score, claimed, rel_tol=1e-12, abs_tol=allowed):
            raise SolveError(
                f"the mean-CVaR solver reported a score of {claimed:,.2f}, "
                f"but its amounts give {score:,.2f}"
            )
        return Solution(
            amounts=dict(zip(problem.names, amounts.tolist(), strict=True)),
            mean=float(results.mean()),
            cvar=cvar(results, self._alpha),
            score=score,
        )
