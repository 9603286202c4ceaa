"""The rows of the result frames, for one case."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import permutations
from typing import Any, TypeAlias

import numpy as np

from carbonsim._arrays import Array
from carbonsim.risk import estimates
from carbonsim.risk.estimates import Estimate, Interval
from carbonsim.simulation.case import Case

Row: TypeAlias = dict[str, Any]

# A difference below this share of the result is rounding, however small its sampling error.
_ROUNDING = 1e-10
MEASURES = (
    "score", "mean", "std", "var", "cvar", "cost_per_tonne", "penalty_chance", "peak_cash_need",
    "peak_cash_need_tail",
)  # fmt: skip


def summary_rows(case: Case, confidence: float, differences: Iterable[Row]) -> Iterator[Row]:
    confidence = _widened(case, confidence)
    tied = defaultdict(list)
    for row in differences:
        if row["measure"] == "score" and not row["distinct"]:
            tied[row["agent"], row["strategy"]].append(row["versus"])
    for agent, field in _by_agent(case).items():
        measured = {name: _measures(case, figures, confidence) for name, figures in field.items()}
        scores = {name: measures["score"].value for name, measures in measured.items()}
        for name in sorted(field, key=lambda name: -scores[name]):
            noise = rounding(field[name])
            rank = 1 + sum(score > scores[name] + noise for score in scores.values())
            row = {"agent": agent, "strategy": name, "rank": rank}
            row |= {measure: measured[name][measure].value for measure in MEASURES}
            row["tied_with"] = tuple(tied[agent, name])
            for measure in MEASURES:
                _, row[f"{measure}_low"], row[f"{measure}_high"] = measured[name][measure]
            yield row


def difference_rows(case: Case, confidence: float) -> Iterator[Row]:
    for agent, field in _by_agent(case).items():
        # Bonferroni: for each measure, the intervals of all the agent's pairs hold together.
        pairs = max(len(field) * (len(field) - 1) // 2, 1)
        each = 1 - (1 - _widened(case, confidence)) / pairs
        compared = {name: _comparable(case, figures["result"]) for name, figures in field.items()}
        for first, second in permutations(field, 2):
            noise = max(rounding(field[first]), rounding(field[second]))
            for measure, estimate in compared[first].items():
                value, low, high = (estimate - compared[second][measure]).interval(each)
                yield {
                    "agent": agent,
                    "strategy": first,
                    "versus": second,
                    "measure": measure,
                    "difference": value,
                    "low": low,
                    "high": high,
                    "distinct": bool(low > noise or high < -noise),
                }


def part_rows(case: Case, confidence: float) -> Iterator[Row]:
    confidence = _widened(case, confidence)
    for (agent, strategy), parts in case.parts.items():
        for part, values in parts.items():
            mean, low, high = estimates.estimate_mean(values).interval(confidence)
            labels = {"agent": agent, "strategy": strategy, "part": part}
            yield labels | {"mean": mean, "low": low, "high": high}


def _widened(case: Case, confidence: float) -> float:
    """The level at which an interval still holds, given the case's stopping rule."""
    return confidence if case.error_share == 1 else 1 - (1 - confidence) * case.error_share


def _by_agent(case: Case) -> dict[str, dict[str, dict[str, Array]]]:
    agents: dict[str, dict[str, dict[str, Array]]] = defaultdict(dict)
    for (agent, strategy), figures in case.figures.items():
        agents[agent][strategy] = figures
    return agents


def rounding(figures: dict[str, Array]) -> float:
    return _ROUNDING * float(np.abs(figures["result"]).mean())


def _comparable(case: Case, results: Array) -> dict[str, Estimate]:
    return {
        "score": estimates.estimate_score(results, case.risk_aversion, case.alpha),
        "mean": estimates.estimate_mean(results),
        "std": estimates.estimate_std(results),
        "cvar": estimates.estimate_cvar(results, case.alpha),
    }


def _measures(case: Case, figures: dict[str, Array], confidence: float) -> dict[str, Interval]:
    results, peak = figures["result"], figures["peak_cash_need"]
    smooth = _comparable(case, results) | {
        "cost_per_tonne": estimates.estimate_ratio(figures["carbon_cost"], figures["emissions"]),
        "peak_cash_need": estimates.estimate_mean(peak),
    }
    penalised = int(np.count_nonzero(figures["penalised"]))
    return {name: estimate.interval(confidence) for name, estimate in smooth.items()} | {
        "var": estimates.var_interval(results, case.alpha, confidence),
        "penalty_chance": estimates.chance_interval(penalised, results.size, confidence),
        "peak_cash_need_tail": estimates.var_interval(-peak, case.alpha, confidence),
    }
