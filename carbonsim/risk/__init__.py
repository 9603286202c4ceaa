"""Risk measures of a sample of results, and their sampling error."""

from carbonsim.risk.coverage import christoffersen, dynamic_quantile, kupiec
from carbonsim.risk.measures import cvar, mean_cvar, value_at_risk

__all__ = ["christoffersen", "cvar", "dynamic_quantile", "kupiec", "mean_cvar", "value_at_risk"]
