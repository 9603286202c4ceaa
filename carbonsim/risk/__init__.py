"""Risk measures of a sample of results, and their sampling error."""

from carbonsim.risk.measures import cvar, mean_cvar, value_at_risk

__all__ = ["cvar", "mean_cvar", "value_at_risk"]
