"""Rankings as tables for a terminal of 80 columns."""

import io
import math
from collections.abc import Sequence

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from carbonsim.report.ranking import Ranking

_LEGEND = (
    "Results are present values. Score = (1 - risk aversion) x mean - risk aversion x CVaR. "
    "VaR and CVaR are losses, so a negative one is a profit even in the tail. "
    "± is a 95% interval; behind the best, it is for the difference on the same paths. "
    "Peak cash is the credit line that suffices on all paths but the tail."
)


def as_renderable(rankings: Sequence[Ranking], notes: Sequence[str]) -> RenderableType:
    pieces: list[RenderableType] = []
    for ranking in rankings:
        setting = (
            f"{ranking.money[1]}, {ranking.paths:,} paths, "
            f"risk aversion {ranking.risk_aversion:g}, tail {100 * ranking.alpha:g}%"
        )
        pieces += [Text.assemble((ranking.title, "bold"), f"  ({setting})"), *_tables(ranking)]
        pieces += [*map(Text, _ties(ranking)), Text()]
    pieces.append(Text(_LEGEND, style="dim"))
    return Group(*pieces, *(Text(f"Note: {note}", style="yellow") for note in notes))


def as_text(rankings: Sequence[Ranking], notes: Sequence[str]) -> str:
    text = io.StringIO()
    console = Console(file=text, width=100, color_system=None, force_jupyter=False)
    console.print(as_renderable(rankings, notes))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _tables(ranking: Ranking) -> tuple[Table, Table]:
    size, _ = ranking.money

    def money(value: float, error: float | None = None) -> str:
        shown = _number(value / size)
        return shown if error is None or math.isnan(error) else f"{shown} ±{_number(error / size)}"

    ranks = _table("rank", "strategy", "score", "behind the best", "mean")
    risks = _table("", "", "std", "VaR", "CVaR", "EUR/t", "penalty", "peak cash")
    for row in ranking.summary.itertuples():
        name, gap = Text(row.strategy), ranking.gaps.get(row.strategy)
        ranks.add_row(
            f"{row.rank}{'*' if row.tied_with else ' '}",
            name,
            money(row.score, row.score_high - row.score),
            money(*gap) if gap else "",
            money(row.mean, row.mean_high - row.mean),
        )
        risks.add_row(
            "",
            name,
            *(money(value) for value in (row.std, row.var, row.cvar)),
            _number(row.cost_per_tonne),
            f"{100 * row.penalty_chance:.3g}%",
            money(row.peak_cash_need_tail),
        )
    return ranks, risks


def _table(rank: str, name: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(rank, justify="right", min_width=4)
    table.add_column(name, overflow="fold", min_width=8)
    for heading in figures:
        # Folded, never cut short: a number that lost digits would still look like one.
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _number(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:z,.2f}"


def _ties(ranking: Ranking) -> list[str]:
    order = list(ranking.summary["strategy"])
    lines = []
    for place, row in enumerate(ranking.summary.itertuples()):
        if below := [name for name in order[place + 1 :] if name in row.tied_with]:
            lines.append(f"* {row.strategy} cannot be told apart from {', '.join(below)}.")
    return lines
