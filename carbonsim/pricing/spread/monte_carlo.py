"""Prices by sampling, which shares no step with the other methods."""

import numpy as np

from carbonsim._arrays import Array
from carbonsim.pricing.spread.margin import Margin, cholesky

_AT_ONCE = 100_000


def sampled_payoff(margin: Margin, pairs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The mean payoff and its standard error, from antithetic pairs that all cases share."""
    legs, cases = margin.means.shape
    shocks = rng.standard_normal((legs, pairs))
    means, errors = np.empty(cases), np.empty(cases)
    batch = max(_AT_ONCE // pairs, 1)
    for start in range(0, cases, batch):
        part = slice(start, start + batch)
        some = margin.take(part)
        medians = (some.means * np.exp(-0.5 * some.variances))[..., None]
        growths = np.exp(cholesky(some.covariance).transpose(0, 2, 1) @ shocks)
        up, down = (
            np.maximum(amounts.sum(axis=0) - some.strike[:, None], 0.0)
            for amounts in (medians * growths, medians / growths)
        )
        payoffs = (up + down) / 2
        means[part] = payoffs.mean(axis=1)
        errors[part] = payoffs.std(axis=1, ddof=1) / np.sqrt(pairs)
    return means, errors
