"""Benchmarks check their two sides against each other, so a small run shows that they still agree.

The others run beside the tests of what they time.
"""

import json

from helpers import run_python


def figures_of(*command):
    return json.loads(run_python(*command).stdout.splitlines()[-1])


def test_the_engine_benchmark_runs():
    sizes = ("--block-size", 10, "--plain-paths", 1, "--repeats", 1)
    assert figures_of("benchmarks/engine.py", *sizes)["disagreement"] < 0.01


def test_the_volatility_benchmark_agrees_with_arch():
    figures = figures_of("benchmarks/volatility.py", "--paths", 50, "--repeats", 1)
    assert max(figures[model]["disagreement"] for model in ("aparch", "fiaparch")) < 1e-4


def test_the_scaling_benchmark_counts_160_bytes_an_outcome():
    figures = figures_of("benchmarks/scaling.py", "--paths", 2000, "--strategies", "at_deadline")
    assert round(figures["outcomes_growth_mb"] * 1e6) == 160 * (2000 - 200)
