"""Pricing formulas as functions of arrays."""

from carbonsim.pricing.black import Greeks, black_greeks, black_price

__all__ = ["Greeks", "black_greeks", "black_price"]
