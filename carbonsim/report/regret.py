"""One agent's strategies under several price models."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from carbonsim.report.comparisons import draw_gaps
from carbonsim.report.ranking import Gap, Ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CENT = 0.005


@dataclass(frozen=True, eq=False)
class Regrets:
    own: Ranking
    """Under the experiment's market alone."""
    by_model: dict[str, Ranking]
    """With intervals that hold for all pairs under all the models together."""

    @cached_property
    def gaps(self) -> dict[str, dict[str, Gap]]:
        """By model and strategy. Any rival might truly be the best, so each bound is over all."""
        return {
            model: {
                name: _largest(
                    [ranking.gap(other, name) for other in ranking.order if other != name]
                )
                for name in self.own.order
            }
            for model, ranking in self.by_model.items()
        }

    @cached_property
    def worst(self) -> dict[str, Gap]:
        """By strategy, least first."""
        worst = {name: _largest([by[name] for by in self.gaps.values()]) for name in self.own.order}
        return dict(sorted(worst.items(), key=lambda item: item[1].value))

    def worst_model(self, strategy: str) -> str | None:
        model = max(self.gaps, key=lambda model: self.gaps[model][strategy].value)
        return model if self.worst[strategy].value > _CENT else None

    def tied_with(self, strategy: str) -> tuple[str, ...]:
        own = self.worst[strategy]
        return tuple(
            name
            for name, gap in self.worst.items()
            if name != strategy and not (gap.low > own.high + _CENT or own.low > gap.high + _CENT)
        )

    @property
    def rough(self) -> bool:
        return any(ranking.rough for ranking in self.by_model.values())

    @property
    def height(self) -> float:
        return 1.4 + len(self.gaps) * (0.2 + 0.06 * len(self.worst))

    @property
    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "agent": self.own.agent,
                "strategy": name,
                "rank": 1 + sum(other.value < gap.value - _CENT for other in self.worst.values()),
                "worst_regret": gap.value,
                "low": gap.low,
                "high": gap.high,
                "worst_model": self.worst_model(name),
                "tied_with": self.tied_with(name),
            }
            for name, gap in self.worst.items()
        )

    @property
    def rows(self) -> pd.DataFrame:
        return pd.DataFrame(
            (self.own.agent, model, row.strategy, row.score, *self.gaps[model][row.strategy])
            for model, ranking in self.by_model.items()
            for row in ranking.summary.itertuples()
        ).set_axis(
            ["agent", "price_model", "strategy", "score", "regret", "low", "high", "distinct"],
            axis=1,
        )

    def draw(self, ax: "Axes") -> None:
        draw_gaps(self.own, list(self.gaps.items()), "Regret: score behind the best", ax)


def _largest(gaps: list[Gap]) -> Gap:
    """Regret is never negative, since a strategy is never behind itself."""
    value, low, high = (
        max(*column, 0.0) for column in zip(*(gap[:3] for gap in gaps), strict=True)
    )
    return Gap(value, low, high, any(gap.distinct and gap.value > 0 for gap in gaps))
