"""Hedging over several years with nested mean-CVaR: scenario trees, and SDDP on a lattice."""
