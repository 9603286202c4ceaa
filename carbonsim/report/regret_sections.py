"""One agent's regrets in words and tables."""

import pandas as pd

from carbonsim.report.cells import counted, interval, listed, number
from carbonsim.report.document import Section
from carbonsim.report.finding import with_interval
from carbonsim.report.ranking import Gap
from carbonsim.report.regret import Regrets
from carbonsim.report.style import money_unit


def regret_finding(regrets: Regrets) -> str:
    title, models = regrets.own.title, counted(len(regrets.gaps), "price model")
    if regrets.rough:
        return f"For {title}, there are too few paths to compare the strategies' regrets."
    safest, second, *_ = regrets.worst
    if tied := regrets.tied_with(safest):
        verdict = (
            f"no strategy is clearly the safest across the {models}. The smallest worst regret "
            f"is that of {safest}, but it cannot be told apart from {listed(tied, 'or')}"
        )
    else:
        verdict = f"{safest} is the safest choice across the {models}"
    return (
        f"For {title}, {verdict}. {_at_worst(regrets, safest)} {_at_worst(regrets, second)} "
        f"{_winners(regrets)}{_if_trusted(regrets)}"
    )


def regret_sections(regrets: Regrets) -> list[Section]:
    size, unit = money_unit(max(gap.value for gap in regrets.worst.values()))
    worst = pd.DataFrame(
        {
            "Rank": f"{row.rank}{'*' if row.tied_with else ''}",
            "Strategy": row.strategy,
            "Worst regret": number(row.worst_regret / size),
            "95% interval": interval(row.low / size, row.high / size),
            "Under": regrets.worst_model(row.strategy) or "",
        }
        for row in regrets.summary.itertuples()
    )
    cells = [
        [model, *(_marked(gaps[name], size) for name in regrets.worst)]
        for model, gaps in regrets.gaps.items()
    ]
    return [
        Section(
            f"Worst regret, {unit}",
            "* Its interval overlaps another's."
            if any(map(regrets.tied_with, regrets.worst))
            else "",
            worst,
            chapter=regrets.own.title,
        ),
        Section(
            f"Regret under each price model, {unit}",
            "* The best under that model, or not to be told apart from it.",
            pd.DataFrame(cells, columns=["Price model", *regrets.worst]),
            regrets.draw,
            height=regrets.height,
            chapter=regrets.own.title,
        ),
    ]


def _at_worst(regrets: Regrets, strategy: str) -> str:
    gap, model = regrets.worst[strategy], regrets.worst_model(strategy)
    if model is None:
        return f"Under none of them does another score higher than {strategy}."
    return f'At worst, under "{model}", {strategy} is behind the best by {with_interval(gap)}.'


def _winners(regrets: Regrets) -> str:
    clear = [ranking.order[0] for ranking in regrets.by_model.values() if ranking.has_winner]
    if not clear:
        return "No model has a clear winner."
    if len(set(clear)) == 1:
        rest = "" if len(clear) == len(regrets.gaps) else ", and the rest cannot be called"
        return f"The clear winner is {clear[0]} under {len(clear)} of {len(regrets.gaps)}{rest}."
    wins = [f"{name} under {clear.count(name)}" for name in dict.fromkeys(clear)]
    return f"The clear winner depends on the model: {listed(wins)} of them."


def _if_trusted(regrets: Regrets) -> str:
    """Where the experiment's own model alone would point elsewhere."""
    own, safest = regrets.own, next(iter(regrets.worst))
    if not own.has_winner or own.order[0] == safest:
        return ""
    return f" The experiment's own model alone would pick {own.order[0]}."


def _marked(gap: Gap, size: float) -> str:
    return f"{'' if gap.distinct else '* '}{number(gap.value / size)}"
