"""Pricing formulas as functions of arrays."""

from carbonsim.pricing.black import Greeks, black_greeks, black_price
from carbonsim.pricing.eua0.implied import implied_shortage_chance
from carbonsim.pricing.eua0.laws import CompoundPoisson, Jumps, TwoStateChain
from carbonsim.pricing.eua0.pricer import EUA0Pricer
from carbonsim.pricing.spread.option import SpreadOption, SpreadValue

__all__ = [
    "CompoundPoisson",
    "EUA0Pricer",
    "Greeks",
    "Jumps",
    "SpreadOption",
    "SpreadValue",
    "TwoStateChain",
    "black_greeks",
    "black_price",
    "implied_shortage_chance",
]
