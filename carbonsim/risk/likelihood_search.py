"""The search for a volatility model's greatest likelihood, and the checks that it was found."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from carbonsim._arrays import Array
from carbonsim.errors import SolveError
from carbonsim.risk.volatility_model import VolatilityModel

ON_LIMIT = 1e-4

_ITERATIONS = 200
_RESTARTS = 5
_SETTLED = 0.01
"""A gain in log-likelihood too small to search on for."""
# Well inside every limit, for returns of variance 1.
_INSIDE = {"omega": 0.05, "arch": 0.1, "d": 0.5, "garch": 0.4, "delta": 1.5, "df": 6, "shape": 1.5}


class LikelihoodSearch:
    """Over `returns` of variance about 1, the size at which the optimiser works best."""

    def __init__(self, model: VolatilityModel, returns: Array) -> None:
        self._model, self._returns = model, returns
        self._centre = np.array([_INSIDE.get(name, 0.0) for name in model.names], dtype=float)
        self._arch: Any = model.arch_model(returns)
        lagged = [returns[model.lags - lag : returns.size - lag] for lag in range(model.lags + 1)]
        design = np.column_stack([np.ones(lagged[0].size), *lagged[1:]])
        residuals = lagged[0] - design @ np.linalg.lstsq(design, lagged[0])[0]
        if residuals.std() < 1e-6:
            raise SolveError("each return follows from those before it, so there is no risk to fit")
        self.opening_variance = float(self._arch.volatility.backcast(residuals))
        self.bounds = np.array(
            [(-np.inf, np.inf)] * (model.lags + 1)
            + self._arch.volatility.bounds(residuals)
            + self._arch.distribution.bounds(residuals),
            dtype=float,
        )

    def best(self, start: Array | None = None) -> Array:
        """From `start`, if there is one, and failing that from `arch`'s own guess."""
        # The optimiser strays where the likelihood overflows; what it returns is checked here.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if start is not None:
                try:
                    return self._stationary(self._climb(start, confirm=False))
                except SolveError:
                    pass
            return self._stationary(self._climb(None, confirm=True))

    def loglikelihoods(self, point: Array) -> Array:
        return self._model.loglikelihoods(self._named(point), self._returns, self.opening_variance)

    def on_bound(self, point: Array) -> list[str]:
        near = np.abs(point[:, None] - self.bounds).min(axis=1) < ON_LIMIT
        return [name for name, is_near in zip(self._model.names, near, strict=True) if is_near]

    def binding_limits(self, point: Array) -> Array:
        """The slopes of the limits that `point` lies on, a row each."""
        names = self._model.names
        rows = [np.eye(point.size)[names.index(name)] for name in self.on_bound(point)]
        linear, floors = self._arch.volatility.constraints()
        first = names.index("omega")
        linear = np.pad(linear, [(0, 0), (first, point.size - first - linear.shape[1])])
        rows += list(linear[linear @ point - floors < ON_LIMIT])
        if self._model.volatility == "aparch" and self._slack(point) < ON_LIMIT:
            rows.append(optimize.approx_fprime(point, self._slack))
        return np.reshape(rows, (-1, point.size))

    def _climb(self, start: Array | None, confirm: bool) -> Array:
        """SLSQP can stop short and report success, so a second search confirms the first.

        If one runs away, the climb begins afresh, and the highest top of either climb is taken.
        """
        tops: list[Array] = []
        height, afresh, why = -np.inf, False, "it kept finding better parameters"
        for _ in range(_RESTARTS):
            origin = None if start is None else self._inside(start)
            found = self._arch.fit(
                disp="off",
                show_warning=False,
                starting_values=origin,
                backcast=self.opening_variance,
                options={"maxiter": _ITERATIONS},
            )
            point = np.clip(np.asarray(found.params), *self.bounds.T)
            reached = self._height(point)
            if not np.isfinite(reached) or reached < self._floor(origin) - _SETTLED:
                why = "it ran away from the maximum"
                if afresh:
                    break
                start, height, afresh = self._centre, -np.inf, True
                continue
            start = point
            if found.convergence_flag:
                why = str(found.optimization_result.message).lower()
                continue
            tops.append(point)
            if not confirm or reached < height + _SETTLED:
                return max(tops, key=self._height)
            height = reached
        raise SolveError(f"the fit did not converge: {why}")

    def _stationary(self, point: Array) -> Array:
        """Holds APARCH to its real condition, which is not linear and so beyond `arch`."""
        if self._model.volatility != "aparch" or self._slack(point) >= 0:
            return point
        limits: list[Callable[[Array], float]] = [self._slack]
        if not self._model.relax:
            limits.append(lambda each: 1 - self._named(each)["arch"] - self._named(each)["garch"])
        found = optimize.minimize(
            lambda each: -self._height(each) / self._returns.size,
            point,
            method="SLSQP",
            bounds=self.bounds,
            constraints=[{"type": "ineq", "fun": limit} for limit in limits],
            options={"maxiter": _ITERATIONS, "ftol": 1e-9},
        )
        if not found.success or not self._height(found.x) > self._floor(None):
            raise SolveError("the fit did not converge to a volatility with a long-run level")
        return np.clip(found.x, *self.bounds.T)

    def _slack(self, point: Array) -> float:
        return 1 - self._model.persistence(self._named(np.clip(point, *self.bounds.T)))

    def _height(self, point: Array) -> float:
        return float(self.loglikelihoods(point).sum()) if np.isfinite(point).all() else -np.inf

    def _floor(self, origin: Array | None) -> float:
        """No maximum lies below where its search began, nor far below plain normal returns."""
        if origin is not None:
            return self._height(origin)
        return -1.5 * self._returns.size

    def _inside(self, point: Array) -> Array:
        """`arch` drops a start that rounding has put a hair past a limit."""
        return (1 - 1e-5) * np.clip(point, *self.bounds.T) + 1e-5 * self._centre

    def _named(self, point: Array) -> dict[str, float]:
        return dict(zip(self._model.names, point.tolist(), strict=True))
