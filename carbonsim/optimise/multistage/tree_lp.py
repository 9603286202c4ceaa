"""The whole tree as one linear programme."""

from typing import NamedTuple

import numpy as np

from carbonsim._arrays import Array
from carbonsim.optimise.multistage.problem import Holdings, MultistageProblem, Units
from carbonsim.optimise.multistage.sparse_lp import Columns, Solver, SparseLP, Term
from carbonsim.optimise.multistage.tree import ScenarioTree

# Nodes outside the tail weigh 1 - risk_aversion. Past this, that is lost in the tolerances.
_TAIL_ONLY = 0.9


class _Variables(NamedTuple):
    """The columns of one stage, by node."""

    banked: Columns
    futures: Columns
    calls: Columns
    payable: Columns
    """Owed on delivery, by maturity."""
    debt: Columns
    cash_flow: Columns
    risk: Columns


class TreeLP:
    def __init__(self, problem: MultistageProblem, tree: ScenarioTree) -> None:
        self._problem, self._tree, self._lp = problem, tree, SparseLP()
        emissions = np.mean([stage.emissions.mean() for stage in tree.stages[1:]])
        self.units = Units.of(problem, float(emissions), float(tree.stages[0].prices.spot[0]))
        self._stages = [self._variables(t) for t in range(tree.years + 1)]
        for t in range(tree.years + 1):
            self._add_cash(t)
            self._add_positions(t)
            self._add_risk(t)

    def solve(self, solver: Solver) -> tuple[float, list[Holdings]]:
        """The least nested risk, and holdings that are best from every node on."""
        point = self._minimise(0, solver)
        risk = float(point[self._stages[0].risk[0]]) * self.units.euros
        holdings = [self._holdings(0, point)]
        for t in range(1, self._tree.years + 1):
            if self._problem.risk_aversion > _TAIL_ONLY and t < self._tree.years:
                point = self._solve_subtrees(t, holdings, solver)
            holdings.append(self._holdings(t, point, holdings[-1]))
        return risk, holdings

    def _solve_subtrees(self, t: int, holdings: list[Holdings], solver: Solver) -> Array:
        """With earlier decisions fixed the subtrees are independent, so one solve does them all."""
        for columns, tonnes in zip(self._stages[t - 1], holdings[t - 1], strict=False):
            self._lp.lower[columns] = self._lp.upper[columns] = tonnes / self.units.tonnes
        return self._minimise(t, solver)

    def _minimise(self, t: int, solver: Solver) -> Array:
        costs = np.zeros(len(self._lp.lower))
        costs[self._stages[t].risk] = 1.0
        return self._lp.minimise(costs, solver)

    def _holdings(self, t: int, point: Array, before: Holdings | None = None) -> Holdings:
        """In tonnes, with the solver's rounding taken out of what may not fall."""
        banked, futures, calls = (
            np.maximum(point[columns], 0.0) * self.units.tonnes for columns in self._stages[t][:3]
        )
        if before:
            parents = self._tree.stages[t].parents
            futures = np.maximum(futures, before.futures[parents, 1:])
            calls = np.maximum(calls, before.calls[parents, 1:])
        return Holdings(banked, futures, calls)

    def _variables(self, t: int) -> _Variables:
        problem, columns = self._problem, self._lp.columns
        nodes, ahead, strikes = self._tree.stages[t].prices.premiums.shape
        return _Variables(
            banked=columns(nodes, upper=np.inf if problem.may_bank(t) else 0.0),
            futures=columns(nodes, ahead, upper=np.inf if problem.futures else 0.0),
            calls=columns(nodes, ahead, strikes, upper=np.inf if problem.calls else 0.0),
            payable=columns(nodes, ahead if problem.pays_on_delivery else 0, lower=-np.inf),
            debt=columns(nodes),
            cash_flow=columns(nodes, lower=-np.inf),
            risk=columns(nodes, lower=-np.inf),
        )

    def _inherited(self, t: int) -> _Variables:
        parents = self._tree.stages[t].parents
        return _Variables(*(columns[parents] for columns in self._stages[t - 1]))

    def _add_cash(self, t: int) -> None:
        problem, tree, units = self._problem, self._tree, self.units
        stage, now = tree.stages[t], self._stages[t]
        spot, spreads, premiums = (prices / units.price for prices in stage.prices)
        outlay = problem.futures_outlay(spot, spreads, tree.discount)
        spent: list[Term] = [(now.banked, spot), (now.futures, outlay), (now.calls, premiums)]
        borrowed: list[Term] = [(now.debt, 1.0), (now.cash_flow, 1.0)]
        earned = np.array([problem.opening_cash])
        if t:
            before = self._inherited(t)
            payoffs = np.maximum(spot[:, None] - np.array(tree.strikes) / units.price, 0.0)
            spent += [
                (before.banked, -spot),
                (before.futures, -np.column_stack([spot, outlay])),
                (before.calls, -np.concatenate([payoffs[:, None], premiums], axis=1)),
                (before.payable[:, :1], 1.0),
                (before.debt, problem.loan_rate),
            ]
            borrowed.append((before.debt, -1.0))
            lacking = stage.emissions - problem.allocation[t - 1]
            earned = stage.profit - problem.fixed_cost - stage.prices.spot * lacking
        self._lp.rows([(now.cash_flow, 1.0), *spent], earned / units.euros, equal=True)
        self._lp.rows(borrowed)

    def _add_positions(self, t: int) -> None:
        problem, lp, now = self._problem, self._lp, self._stages[t]
        before = self._inherited(t) if t else None
        if before:
            for held, was in ((now.futures, before.futures), (now.calls, before.calls)):
                lp.rows([(held.ravel(), 1.0), (was[:, 1:].ravel(), -1.0)])
        if problem.pays_on_delivery:
            spot = self._tree.stages[t].prices.spot.repeat(now.payable.shape[1]) / self.units.price
            owed: list[Term] = [(now.payable.ravel(), 1.0), (now.futures.ravel(), -spot)]
            if before:
                owed.append((before.payable[:, 1:].ravel(), -1.0))
                owed.append((before.futures[:, 1:].ravel(), spot))
            lp.rows(owed, equal=True)
        for ahead, limit in enumerate((problem.cover_limits or ())[t:]):
            cover: list[Term] = [(now.futures[:, ahead:], -1.0), (now.calls[:, ahead:], -1.0)]
            lp.rows([*cover, (now.banked, -float(ahead == 0))], -limit / self.units.tonnes)

    def _add_risk(self, t: int) -> None:
        problem, lp, now = self._problem, self._lp, self._stages[t]
        own: list[Term] = [(now.risk, 1.0), (now.cash_flow, 1.0)]
        if t == self._tree.years:
            lp.rows([*own, (now.debt, -problem.penalty_rate)], equal=True)
            return
        children, later = self._tree.stages[t + 1], self._stages[t + 1].risk
        discount, aversion = self._tree.discount, problem.risk_aversion
        rows = lp.rows(own, equal=True)
        lp.add(rows[children.parents], later, -discount * (1 - aversion) * children.chances)
        if aversion:
            threshold, excess = lp.columns(len(rows), lower=-np.inf), lp.columns(len(later))
            lp.add(rows, threshold, -discount * aversion)
            in_tail = np.minimum(children.chances / problem.alpha, 1.0)  # No weight can exceed 1.
            lp.add(rows[children.parents], excess, -discount * aversion * in_tail)
            lp.rows([(excess, 1.0), (later, -1.0), (threshold[children.parents], 1.0)])
