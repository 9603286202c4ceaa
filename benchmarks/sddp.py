"""CPU time for SDDP to come within 1% of the optimal hedging gain, against the tree LP.

Both solve the same process: the 2018 lattice, and that lattice unrolled. SDDP has arrived once its
lower bound and the exact nested risk of its policy are both that close to the LP's optimum. Working
out that risk is the judge's job, and is not timed. A nine-year problem is then trained to settle.

The default is a hard case for SDDP, as the gain is small. On a coarse tree at a higher risk
aversion (--years 4 --firm-shocks 4 --risk-aversion 0.55) its first cuts are already exact.
"""

import argparse
import json
import statistics
import time

from threadpoolctl import threadpool_limits

import carbonsim as cs
from carbonsim.optimise import SDDP, MultistageProblem, YearlyPrices, solve_tree

CLOSE = 0.01
SEEDS = 3


def problem_of(years: int, risk_aversion: float) -> MultistageProblem:
    """The allocations of 2018 to 2020, and after that the same yearly fall."""
    later = [126_884 - 2_667 * year for year in range(1, years)]
    allocation = [132_218, 129_555, 126_884, *later][:years]
    return MultistageProblem(allocation=allocation, risk_aversion=risk_aversion)


def time_to_arrive(problem, lattice, optimum, seed: int) -> dict:
    began = time.process_time()
    sddp, step, judging = SDDP(problem, lattice, seed=seed), 0, 0.0
    while True:
        trained = sddp.train(iterations=step, tolerance=0, progress=False)
        paused = time.process_time()
        below = (optimum.risk - trained.lower_bound) / optimum.gain
        above = (sddp.upper_bound() - optimum.risk) / optimum.gain if below <= CLOSE else 1.0
        if above <= CLOSE:
            return {
                "seconds": paused - began - judging,
                "iterations": trained.iterations,
                "below": below,
                "above": above,
            }
        if trained.iterations > 10_000:
            raise SystemExit(f"SDDP is still {below:.1%} of the gain below the optimum")
        judging += time.process_time() - paused
        step = max(10, trained.iterations)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=3)
    parser.add_argument("--price-moves", type=int, default=5)
    parser.add_argument("--firm-shocks", type=int, default=12)
    parser.add_argument("--risk-aversion", type=float, default=0.1)
    parser.add_argument("--long-years", type=int, default=9)
    options = parser.parse_args()
    prices, firm = YearlyPrices.eua_2018(), cs.FirmVAR.steel_2018()
    problem = problem_of(options.years, options.risk_aversion)
    lattice = prices.lattice(
        firm, years=options.years, price_moves=options.price_moves, firm_shocks=options.firm_shocks
    )
    tree = lattice.unrolled()

    began = time.process_time()
    optimum = solve_tree(problem, tree)
    tree_seconds = time.process_time() - began
    print(f"tree LP: {len(tree):,} nodes, {tree_seconds:.1f} s, gain {optimum.gain:,.0f} EUR")

    runs = [time_to_arrive(problem, lattice, optimum, seed) for seed in range(SEEDS)]
    for run in runs:
        print(
            "SDDP: {seconds:.2f} s, {iterations} iterations; the bound is {below:z.3%} of the gain "
            "below the optimum, and the policy {above:z.3%} above it".format(**run)
        )
    sddp_seconds = statistics.median(run["seconds"] for run in runs)

    began = time.process_time()
    lattice = prices.lattice(firm, years=options.long_years)
    problem = problem_of(options.long_years, options.risk_aversion)
    trained = SDDP(problem, lattice).train(progress=False)
    long_seconds = time.process_time() - began
    print(f"{options.long_years} years, {long_seconds:.1f} s. {trained}")
    figures = {
        "ratio": round(tree_seconds / sddp_seconds, 1),
        "tree_nodes": len(tree),
        "tree_seconds": round(tree_seconds, 2),
        "sddp_seconds": round(sddp_seconds, 3),
        "long_seconds": round(long_seconds, 1),
        "long_settled": trained.settled,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
