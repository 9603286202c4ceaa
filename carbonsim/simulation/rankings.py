"""A case's statistics, agent by agent, and the same paths scored at other risk aversions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from carbonsim.report.ranking import Ranking
from carbonsim.simulation.case import Case
from carbonsim.simulation.statistics import Row, difference_rows, part_rows, rounding, summary_rows

_DIFFERENCES = ["agent", "strategy", "versus", "measure", "difference", "low", "high", "distinct"]
_RISK_AVERSIONS = [step / 20 for step in range(21)]


def differences_of(case: Case, confidence: float) -> pd.DataFrame:
    return pd.DataFrame(difference_rows(case, confidence), columns=_DIFFERENCES)


def summary_of(case: Case, confidence: float) -> pd.DataFrame:
    return pd.DataFrame(summary_rows(case, confidence, difference_rows(case, confidence)))


def rankings_of(case: Case, confidence: float = 0.95) -> list[Ranking]:
    differences = differences_of(case, confidence)
    summary = pd.DataFrame(summary_rows(case, confidence, differences.to_dict("records")))
    halfway = differences
    if case.risk_aversion != 0.5:
        halfway = differences_of(replace(case, risk_aversion=0.5), confidence)
    frames = {
        "summary": summary,
        "differences": differences,
        "by_risk_aversion": pd.DataFrame(_rescored(case, summary, halfway)),
        "parts": pd.DataFrame(part_rows(case, confidence)),
        "bands": case.record.bands,
        "first_positions": case.record.first_positions,
    }
    return [
        Ranking(
            agent=agent,
            parameters=case.parameters,
            risk_aversion=case.risk_aversion,
            alpha=case.alpha,
            results={s: each["result"] for (a, s), each in case.figures.items() if a == agent},
            **{name: frame[frame["agent"] == agent] for name, frame in frames.items()},
        )
        for agent in summary["agent"].unique()
    ]


def _rescored(case: Case, summary: pd.DataFrame, halfway: pd.DataFrame) -> Iterator[Row]:
    """`halfway` holds the differences at a risk aversion of 0.5."""
    errors = {
        (row.agent, row.strategy, row.versus, row.measure): row.high - row.difference
        for row in halfway.itertuples()
    }
    for agent, rows in summary.groupby("agent", sort=False):
        names, means, cvars = (rows[column].to_numpy() for column in ("strategy", "mean", "cvar"))
        noise = max(rounding(case.figures[agent, name]) for name in names)
        for aversion in sorted({*_RISK_AVERSIONS, case.risk_aversion}):
            scores = (1 - aversion) * means - aversion * cvars
            order = np.argsort(-scores, kind="stable")
            best = names[order[0]]
            for name, score in zip(names[order], scores[order], strict=True):
                behind, error = scores.max() - score, 0.0
                if name != best:
                    known = (errors[agent, best, name, m] for m in ("mean", "score", "cvar"))
                    error = _error_at(aversion, *known)
                yield {
                    "agent": agent,
                    "risk_aversion": aversion,
                    "strategy": name,
                    "rank": 1 + int(np.sum(scores > score + noise)),
                    "score": score,
                    "behind_best": behind,
                    "low": behind - error,
                    "high": behind + error,
                    "distinct": bool(behind - error > noise),
                }


def _error_at(x: float, at_zero: float, at_half: float, at_one: float) -> float:
    """A score is linear in the risk aversion, so its variance is the parabola through three."""
    weights = (1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)
    return float(np.sqrt(np.maximum(np.dot(weights, np.square([at_zero, at_half, at_one])), 0.0)))
