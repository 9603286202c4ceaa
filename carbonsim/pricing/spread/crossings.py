"""Where a sum of exponentials, `sum(signs * exp(logs + rates * z))`, changes sign.

Arrays are by term and case, with the terms in order of rate. By Descartes' rule there are at most
as many crossings as the signs have changes, and by Rolle's theorem those of a derivative separate
them.
"""

import numpy as np
from numpy.typing import NDArray

from carbonsim._arrays import Array

Flags = NDArray[np.bool_]

FAR = 38.0
"""The normal law has no mass beyond this many deviations that a float can hold."""
TINY = 1e-300
_STEPS = 100
# Newton's step after one this short would be lost in rounding.
_LAST_STEP = 1e-6


def stretches(signs: Array, logs: Array, rates: Array, guess: Array) -> tuple[Array, Flags]:
    """Edges from -FAR to FAR, and for the stretch between each two whether the sum is positive."""
    ends = np.full_like(guess, FAR)
    changes = signs[1:] != signs[:-1]
    fences = np.array([-ends, ends])
    if changes.sum(axis=0).max() > 1:
        first = changes.argmax(axis=0)[None]
        pivot = np.take_along_axis(rates[1:] + rates[:-1], first, axis=0) / 2
        flipped = np.where((np.arange(len(signs))[:, None] <= first) & changes.any(axis=0), -1, 1)
        slopes = logs + np.log(np.abs(rates - pivot) + TINY)
        fences = stretches(signs * flipped, slopes, rates, guess)[0]
    gains = (signs > 0).astype(float)
    above = np.array([_log_ratio(gains, logs, rates, fence)[0] > 0 for fence in fences])
    edges = np.concatenate([fences, fences[-1:]])
    for index in range(len(fences) - 1):
        low, high = fences[index], fences[index + 1]
        cross = np.flatnonzero(above[index] != above[index + 1])
        edges[index + 1] = high
        terms = (each.take(cross, axis=-1) for each in (gains, logs, rates, low, high, guess))
        edges[index + 1, cross] = _crossing(above[index + 1, cross], *terms)
    return edges, above


def _log_ratio(gains: Array, logs: Array, rates: Array, z: Array) -> tuple[Array, Array]:
    """The log of the positive terms over the negative ones, which is nearly linear; its slope."""
    powers = logs + rates * z
    powers -= powers.max(axis=0)
    terms = np.exp(np.maximum(powers, -600.0, out=powers), out=powers)
    plus = terms * gains
    terms -= plus
    up, down = plus.sum(axis=0) + TINY, terms.sum(axis=0) + TINY
    slope = np.einsum("ic,ic->c", plus, rates) / up - np.einsum("ic,ic->c", terms, rates) / down
    return np.log(up / down), slope


def _crossing(
    rising: Flags, gains: Array, logs: Array, rates: Array, low: Array, high: Array, guess: Array
) -> Array:
    """Newton's method, which halves the bracket whenever it would leave it."""
    z = np.clip(guess, low, high)
    found, open_ = z.copy(), np.arange(z.size)
    for _ in range(_STEPS):
        if not open_.size:
            break
        value, slope = _log_ratio(gains, logs, rates, z)
        past = (value > 0) == rising
        low, high = np.where(past, low, z), np.where(past, z, high)
        step = value / np.where(np.abs(slope) > 1e-100, slope, 1e-100)
        z = z - step
        inside = (z >= low) & (z <= high)
        found[open_] = z = np.where(inside, z, (low + high) / 2)
        going = np.flatnonzero(np.where(inside, np.abs(step) > _LAST_STEP, high - low > 1e-12))
        if going.size < 0.7 * z.size:
            open_, rising = open_[going], rising[going]
            gains, logs, rates, low, high, z = (
                each.take(going, axis=-1) for each in (gains, logs, rates, low, high, z)
            )
    return found
