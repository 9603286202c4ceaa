"""Cutting planes for a whole frontier, against the textbook programme through cvxpy.

The problem is the steel study's. The textbook form is solved for a few risk aversions with each
solver, and the faster one's mean time is scaled up to all of them.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from carbonsim.optimise import CuttingPlanes

sys.path.insert(0, str(Path(__file__).parent.parent / "experiments"))
from steel_2016 import paper_study

ALPHA = 0.05
AVERSIONS = np.arange(1, 201) / 200
SAMPLED = (0.1, 0.5, 0.9)


def textbook(problem):
    """Rockafellar and Uryasev's programme: a deficit and a tail excess for each scenario.

    It has the same scaling as ours, and is compiled once, with the risk aversion as a parameter.
    """
    import cvxpy as cp

    money, units = problem.units
    size, scenarios = len(units), len(problem.base)
    gains = np.tile(problem.mean_gains, (scenarios, 1))
    gains[:, problem.risky] += problem.deviations
    amounts, threshold, aversion = cp.Variable(size), cp.Variable(), cp.Parameter(nonneg=True)
    deficit, excess = cp.Variable(scenarios, nonneg=True), cp.Variable(scenarios, nonneg=True)
    cash = problem.base / money + (gains * units / money) @ amounts
    result = cash - problem.deficit_cost * deficit
    rows, least, most = problem.scaled_limits()
    rows = np.vstack([np.eye(size), rows])
    least, most = np.r_[problem.lower / units, least], np.r_[problem.upper / units, most]
    floor, cap = np.isfinite(least), np.isfinite(most)
    tail = threshold + cp.sum(excess) / (ALPHA * scenarios)
    programme = cp.Problem(
        cp.Maximize((1 - aversion) * cp.sum(result) / scenarios - aversion * tail),
        [
            deficit >= -cash,
            excess >= -result - threshold,
            rows[floor] @ amounts >= least[floor],
            rows[cap] @ amounts <= most[cap],
        ],
    )

    def solve(risk_aversion, solver):
        aversion.value = risk_aversion
        programme.solve(solver=solver)
        assert programme.status == cp.OPTIMAL, programme.status
        return programme.value * money, programme.compilation_time

    return solve


def peak_megabytes(scenarios):
    """Of a fresh process that draws the scenarios and solves once."""
    command = [sys.executable, __file__, "--only-solve", str(scenarios)]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=10_000)
    parser.add_argument("--memory", type=int, metavar="N", help="also solve N scenarios once")
    parser.add_argument("--only-solve", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.only_solve:
        paper_study(arguments.only_solve).frontier([0.5])
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
        return

    problem = paper_study(arguments.scenarios).problem()
    times = []
    for _ in range(3):
        began = time.perf_counter()
        frontier = CuttingPlanes(problem, ALPHA).frontier(AVERSIONS)
        times.append(time.perf_counter() - began)
    ours = float(np.median(times))
    scores = dict(zip(AVERSIONS.tolist(), (each.score for each in frontier), strict=True))
    print(f"Cutting planes: {ours:.2f} s for {len(AVERSIONS)} risk aversions")

    each_solve, gap = {}, 0.0
    for solver in ("CLARABEL", "HIGHS"):
        solve, seconds = textbook(problem), []
        for aversion in SAMPLED:
            began = time.perf_counter()
            score, compiling = solve(aversion, solver)
            seconds.append(time.perf_counter() - began - compiling)
            gap = max(gap, abs(score / scores[aversion] - 1))
        each_solve[solver] = float(np.mean(seconds))
        print(f"cvxpy with {solver}: {each_solve[solver]:.2f} s each, from {len(SAMPLED)} solves")
    assert gap < 1e-6, f"the scores differ by {gap:.1e}"

    figures = {
        "ratio": min(each_solve.values()) * len(AVERSIONS) / ours,
        "seconds": ours,
        "textbook_seconds_each": each_solve,
        "largest_relative_gap": gap,
    }
    if arguments.memory:
        figures["peak_megabytes"] = peak_megabytes(arguments.memory)
    print(json.dumps(figures))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
