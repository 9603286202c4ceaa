"""What a choice costs on scenarios that played no part in making it."""

from dataclasses import dataclass

import numpy as np

from carbonsim._arrays import Array
from carbonsim.optimise.holding import sample_luck
from carbonsim.risk.estimates import Estimate, estimate_cvar, estimate_mean
from carbonsim.strategies.cover.problem import Amounts, CoverProblem


@dataclass(frozen=True)
class Cost:
    """The firm's expected result without the ETS, less its result."""

    values: Array
    mean: Estimate
    cvar: Estimate

    def weighted(self, risk_aversion: float) -> Estimate:
        return (1 - risk_aversion) * self.mean - (-risk_aversion) * self.cvar


def cost_of(fresh: CoverProblem, amounts: Amounts, alpha: float) -> Cost:
    results, without_ets = fresh.results(amounts), fresh.results_without_ets()
    return Cost(
        without_ets.mean() - results,
        _controlled_mean(without_ets - results, fresh.gains.surprises),
        estimate_cvar(results, alpha) - estimate_mean(-without_ets),
    )


def _controlled_mean(values: Array, surprises: Array) -> Estimate:
    """With the luck of the prices taken out, which would drown the small cost of a hedge."""
    luck = float(sample_luck(values[:, None], surprises)[0])
    if not luck:
        return estimate_mean(values)
    spreads = surprises.std(axis=0)
    centred = (surprises - surprises.mean(axis=0))[:, spreads > 0] / spreads[spreads > 0]
    slopes = np.linalg.lstsq(centred, values - values.mean(), rcond=1e-8)[0]
    return Estimate(float(values.mean()) - luck, values - centred @ slopes)
