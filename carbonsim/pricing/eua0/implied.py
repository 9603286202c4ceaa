"""What quoted prices say of the chance of a shortage."""

import numpy as np

from carbonsim._arrays import Array, PerPath
from carbonsim._checks import check_number
from carbonsim.errors import InputError
from carbonsim.pricing.eua0.pricer import finite_arrays


def implied_shortage_chance(eua0: PerPath, eua1: PerPath, *, penalty: float) -> Array:
    """From two prices for delivery on the same day, if the EUA1 is independent of the position.

    Then EUA0 costs the chance times the sum of EUA1 and the penalty, whatever the position's law.
    """
    check_number("penalty", penalty, above=0)
    old, new = finite_arrays(eua0=eua0, eua1=eua1)
    if np.any(new <= 0):
        raise InputError("eua1 must be above 0")
    if np.any((old < 0) | (old > new + penalty)):
        raise InputError("eua0 must lie between 0 and eua1 plus the penalty: no chance fits it")
    return old / (new + penalty)
