"""Costs that are not linear in the cover, as extra choices held up by limits."""

from collections.abc import Mapping

import numpy as np

from carbonsim._arrays import PerPath
from carbonsim.optimise import Choice, Limit
from carbonsim.strategies.cover.flows import Flows
from carbonsim.strategies.cover.gains import Gains, YearGains


def deadline_dealing(
    name: str, gains: YearGains, cover: Mapping[str, PerPath]
) -> tuple[list[Choice], list[Limit]]:
    """The mean spread and fee on what is left to buy or sell, given what each choice delivers.

    A guess at the scenarios in which the firm buys can only understate it, so it is at least
    what each of several guesses gives.
    """
    if not np.any(gains.dealing_cost):
        return [], []
    limits = []
    thresholds = np.unique(np.quantile(gains.need, [0.15, 0.35, 0.5, 0.65, 0.85, 1]))
    for threshold in thresholds:
        cost = np.where(gains.need > threshold, gains.dealing_cost, -gains.dealing_cost)
        saved = {choice: float(np.mean(cost * units)) for choice, units in cover.items()}
        uncovered = float(np.mean(cost * gains.need))
        for side in (1, -1) if threshold == thresholds[-1] else (1,):
            weights = {choice: side * each for choice, each in saved.items()}
            limits.append(Limit(name, weights | {name: 1.0}, at_least=side * uncovered))
    return [Choice(name, -1.0)], limits


class Overdraft:
    """The extra interest on a loan, judged period by period on the mean balance."""

    def __init__(self, gains: Gains, cash: float, flows: Mapping[str, Flows]) -> None:
        terms, self._timeline = gains.record.terms, gains.record.timeline
        self._days, self._names = gains.base.days, list(flows)
        lengths = np.diff([self._timeline.times[day] for day in (*self._days, -1)])
        self._prices = (terms.borrowing_rate - terms.deposit_rate) * lengths
        self._balances = cash + gains.base.free_cash
        self._changes = np.column_stack([each.free_cash for each in flows.values()])

    def interest(self, amounts: Mapping[str, float]) -> float:
        balances = self._balances + self._changes @ [amounts[name] for name in self._names]
        return float(self._prices @ np.maximum(-balances, 0.0))

    def loans(self, largest: Mapping[str, float]) -> tuple[list[Choice], list[Limit]]:
        """For the periods in which amounts up to the `largest` could overdraw the account."""
        reaches = np.abs(self._changes) @ [largest[name] for name in self._names]
        choices, limits = [], []
        for period in np.flatnonzero((self._prices > 0) & (self._balances < reaches)).tolist():
            name = f"loan from {self._timeline.dates[self._days[period]]}"
            weights = dict(zip(self._names, self._changes[period].tolist(), strict=True))
            # A debt that no choice can clear would only upset the problem's scale.
            balance = max(self._balances[period], -reaches[period])
            choices.append(Choice(name, -self._prices[period]))
            limits.append(Limit(name, weights | {name: 1.0}, at_least=-balance))
        return choices, limits
