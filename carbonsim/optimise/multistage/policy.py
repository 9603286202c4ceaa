"""The stage problems of a lattice, and how a state passes from one to the next."""

import numpy as np

from carbonsim._arrays import Array
from carbonsim.optimise.multistage.cuts import Cuts
from carbonsim.optimise.multistage.lattice import PriceLattice
from carbonsim.optimise.multistage.problem import Holdings, MultistageProblem, Units
from carbonsim.optimise.multistage.stage import (
    BANKED,
    CASH,
    CONTRACTS,
    DEBT,
    EMISSIONS,
    FIRM,
    Decision,
    Offer,
    StageLP,
)

# Early cuts would let a stage buy without end. The box is this many times all emissions.
_BOX = 20.0


class Policy:
    """At each node, buy what is best against the cuts known so far."""

    def __init__(self, problem: MultistageProblem, lattice: PriceLattice) -> None:
        self.problem, self.lattice = problem, lattice
        self.usual_firms = _usual_firms(lattice)
        emissions = max(np.abs(firms[:, 1]).max() for firms in self.usual_firms[1:])
        self.units = units = Units.of(problem, emissions, float(lattice.prices[0].spot[0]))
        self.firm_units = np.array([units.euros, units.tonnes])
        self.box = max(_BOX * lattice.years, 2 * max(problem.cover_limits or [0]) / units.tonnes)
        self.strikes = tuple(lattice.strikes) if problem.calls else ()
        self._width = 1 + len(self.strikes) + problem.pays_on_delivery
        self.cuts: list[list[Cuts]] = []
        for t, stage in enumerate(lattice.branches):
            shared = {id(branches): Cuts(self.size(t)) for branches in stage}
            self.cuts.append([shared[id(branches)] for branches in stage])
        self.stages = [
            [
                StageLP(self._offer(t, node), each, lattice.discount)
                for node, each in enumerate(cuts)
            ]
            for t, cuts in enumerate(self.cuts)
        ]

    def size(self, t: int) -> int:
        return CONTRACTS + self._width * (self.lattice.years - t)

    def empty_handed(self, t: int, node: int) -> Array:
        """The node's usual firm, holding nothing and owing nothing."""
        state = np.zeros(self.size(t))
        state[FIRM] = self.usual_firms[t][node] / self.firm_units
        return state

    def opening(self) -> Array:
        handed = self.empty_handed(0, 0)
        handed[CASH] = self.problem.opening_cash / self.units.euros
        return handed

    def first_decision(self) -> Decision:
        return self.stages[0][0].decide(self.opening())

    def hand_on(self, t: int, node: int, state: Array) -> tuple[Array, Array]:
        """What each branch of a node is handed, and what a unit of each contract pays there."""
        problem, units, branches = self.problem, self.units, self.lattice.branches[t][node]
        spot = self.lattice.prices[t + 1].spot[branches.nodes] / units.price
        payoffs = np.full((len(spot), self._width), -1.0)
        payoffs[:, : 1 + len(self.strikes)] = np.maximum(
            spot[:, None] - np.array([0.0, *self.strikes]) / units.price, 0.0
        )
        payoffs[:, 0] = spot
        handed = np.empty((len(spot), self.size(t + 1)))
        handed[:, DEBT] = state[DEBT]
        handed[:, FIRM] = branches.firms(state[FIRM] * self.firm_units) / self.firm_units
        maturing, handed[:, CONTRACTS:] = np.split(state[CONTRACTS:], [self._width])
        spare = problem.allocation[t] / units.tonnes + state[BANKED] - handed[:, EMISSIONS]
        charges = problem.fixed_cost / units.euros + problem.loan_rate * state[DEBT]
        handed[:, CASH] = handed[:, FIRM][:, 0] + spot * spare + payoffs @ maturing - charges
        return handed, payoffs

    def outcomes(self, t: int, node: int, state: Array) -> tuple[Array, Array]:
        """The risk on each branch of a node that leaves `state`, and its slopes in that state."""
        branches = self.lattice.branches[t][node]
        handed, payoffs = self.hand_on(t, node, state)
        if t + 1 == self.lattice.years:
            risks, duals = self.last_stage(handed)
        else:
            stages = self.stages[t + 1]
            solved = [stages[j].value(each) for j, each in zip(branches.nodes, handed, strict=True)]
            risks, duals = (np.array(part) for part in zip(*solved, strict=True))
        per_euro, spot = duals[:, CASH], payoffs[:, 0]
        per_firm = duals[:, FIRM] + np.column_stack([per_euro, -spot * per_euro])
        slopes = [
            spot * per_euro,
            duals[:, DEBT] - self.problem.loan_rate * per_euro,
            per_firm / self.firm_units @ branches.matrix * self.firm_units,
            per_euro[:, None] * payoffs,
            duals[:, CONTRACTS:],
        ]
        return risks, np.column_stack(slopes)

    def last_stage(self, handed: Array) -> tuple[Array, Array]:
        """Nothing is left to decide, so the cost and its slopes need no solver."""
        debt = handed[:, DEBT] - handed[:, CASH]
        duals = np.zeros_like(handed)
        duals[:, DEBT] = self.problem.penalty_rate * (debt > 0)
        duals[:, CASH] = -1 - duals[:, DEBT]
        return duals[:, DEBT] * debt - handed[:, CASH], duals

    def holdings(self, t: int, states: Array) -> Holdings:
        """In tonnes, from a row for each state."""
        shape = (len(states), self.lattice.years - t, self._width)
        contracts = states[:, CONTRACTS:].reshape(shape) * self.units.tonnes
        calls = np.zeros((*shape[:2], len(self.lattice.strikes)))
        calls[:, :, : len(self.strikes)] = contracts[:, :, 1 : 1 + len(self.strikes)]
        return Holdings(states[:, BANKED] * self.units.tonnes, contracts[:, :, 0], calls)

    def purchase(self, t: int, place: int) -> str:
        """The name of an entry in a stage's offer."""
        nothing = self.holdings(t, np.zeros((1, self.size(t))))
        return list(nothing.columns(t, self.strikes))[place]

    def _offer(self, t: int, node: int) -> Offer:
        problem, lattice = self.problem, self.lattice
        spot, spreads, premiums = (each[node] / self.units.price for each in lattice.prices[t])
        ahead, kinds = lattice.years - t, 1 + len(self.strikes)
        outlay = problem.futures_outlay(spot, spreads, lattice.discount)
        prices = np.append(spot, np.column_stack([outlay, premiums[:, : kinds - 1]]))
        allowed = np.append(problem.may_bank(t), [problem.futures, *[True] * (kinds - 1)] * ahead)
        counted = np.eye(self._width, kinds)
        one_year = counted.copy()
        one_year[kinds:, 0] = spot
        effects = np.zeros((self.size(t), len(prices)))
        effects[BANKED, 0], effects[CONTRACTS:, 1:] = 1.0, np.kron(np.eye(ahead), one_year)
        limits = np.array((problem.cover_limits or ())[t:]) / self.units.tonnes
        cover = np.zeros((ahead, self.size(t)))
        cover[0, BANKED] = 1.0
        cover[:, CONTRACTS:] = np.kron(np.tri(ahead).T, counted.sum(axis=1))
        return Offer(prices, self.box * allowed, effects, cover[: len(limits)], limits)


def _usual_firms(lattice: PriceLattice) -> list[Array]:
    """Profit and emissions at each node, averaged over the ways into it."""
    firms = [lattice.last_year[None]]
    for stage, prices in zip(lattice.branches, lattice.prices[1:], strict=True):
        totals, weights = np.zeros((len(prices.spot), 2)), np.zeros((len(prices.spot), 1))
        for branches, firm in zip(stage, firms[-1], strict=True):
            np.add.at(totals, branches.nodes, branches.chances[:, None] * branches.firms(firm))
            np.add.at(weights, branches.nodes, branches.chances[:, None])
        firms.append(totals / np.where(weights > 0, weights, 1.0))
    return firms
