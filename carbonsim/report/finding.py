"""A ranking in plain words. Every comparison made here rests on an interval."""

from collections.abc import Sequence
from itertools import groupby

from carbonsim.report.cells import interval, listed, number
from carbonsim.report.ranking import Gap, Ranking
from carbonsim.report.style import money_unit


def who_wins(ranking: Ranking) -> str:
    """The verdict, the margin over the next, and what makes up that margin."""
    best, *others = ranking.order
    if not others:
        words = [f"For {ranking.title}, {best} is the only strategy.", _level(ranking)]
    elif ranking.rough:
        words = [
            f"For {ranking.title}, there are too few paths to name a winner.",
            f"On {'this path' if ranking.paths == 1 else f'these {ranking.paths:,} paths'}, "
            f"none scores higher than {best}.",
        ]
    elif ranking.has_winner:
        words = [
            f"For {ranking.title}, {best} scores best.",
            f"It leads {others[0]} by {with_interval(ranking.gap(best, others[0]))}"
            + (", and its lead over every other strategy" if others[1:] else ", a lead that")
            + " is beyond sampling error.",
            _trade_off(ranking, best, others[0]),
        ]
    else:
        words = _no_winner(ranking)
    return " ".join([*words, *_penalties(ranking)])


def across_cases(rankings: Sequence[Ranking]) -> str:
    """One agent's verdicts in all the cases of a sweep."""
    agent, count = rankings[0].agent, len(rankings)
    if all(len(ranking.order) == 1 for ranking in rankings):
        return f"For {agent}, there is only one strategy in each of the {count} cases."
    winners = [ranking.order[0] for ranking in rankings if ranking.has_winner]
    if not winners:
        return f"For {agent}, none of the {count} cases has a clear winner."
    if winners.count(winners[0]) == count:
        return f"For {agent}, {winners[0]} scores best in all {count} cases, beyond sampling error."
    wins = [f"{name} in {winners.count(name)}" for name in dict.fromkeys(winners)]
    rest = f" The other {count - len(winners)} cannot be called." if len(winners) < count else ""
    return f"For {agent}, the clear winner is {listed(wins)} of the {count} cases.{rest}"


def across_risk_aversions(ranking: Ranking) -> str:
    if ranking.rough:
        return "There are too few paths to say who leads."
    contenders = {
        aversion: list(rows["strategy"][~rows["distinct"]])
        for aversion, rows in ranking.by_risk_aversion.groupby("risk_aversion")
    }
    leaders = {key: names[0] if len(names) == 1 else None for key, names in contenders.items()}
    stretches = []
    for leader, stretch in groupby(leaders, leaders.get):
        first, *rest = stretch
        where = f"From {first:g} to {rest[-1]:g}" if rest else f"At {first:g}"
        verdict = "there is no clear leader" if leader is None else f"{leader} is clearly ahead"
        stretches.append(f"{where}, {verdict}.")
    return " ".join(stretches)


def how_to_read(rankings: Sequence[Ranking]) -> str:
    if len({(ranking.risk_aversion, ranking.alpha) for ranking in rankings}) > 1:
        return (
            "The score weighs the average result against the average of the worst outcomes, by "
            "each case's own risk aversion and tail."
        )
    weight = rankings[0].risk_aversion
    return (
        f"The score gives a weight of {100 * (1 - weight):g}% to the average result and "
        f"{100 * weight:g}% to the average of the {rankings[0].tail} of outcomes."
    )


def with_interval(gap: Gap) -> str:
    """Three digits, with the interval rounded outwards."""
    size, unit, decimals = _scale(max(abs(gap.low), abs(gap.high)))
    value, step = f"{number(gap.value / size, decimals)} {unit}", size / 10**decimals
    if gap.high - gap.low < 1e-6 * step:
        return f"{value} (with no sampling error)"
    return f"{value} (95% interval {interval(gap.low / size, gap.high / size, decimals)})"


def euros(value: float) -> str:
    size, unit, decimals = _scale(abs(value))
    return f"{number(value / size, decimals)} {unit}"


def _scale(largest: float) -> tuple[float, str, int]:
    size, unit = money_unit(largest)
    return size, unit, 0 if largest >= 100 * size else 1 if largest >= 10 * size else 2


def _level(ranking: Ranking) -> str:
    row = ranking.summary.iloc[0]
    if ranking.rough:
        return f"Its result averages {euros(row['mean'])}, on too few paths to judge the risk."
    mean = Gap(row["mean"], row["mean_low"], row["mean_high"], True)
    tail = Gap(-row["cvar"], -row["cvar_high"], -row["cvar_low"], True)
    return (
        f"Its result averages {with_interval(mean)}, and {with_interval(tail)} over the "
        f"{ranking.tail} of outcomes."
    )


def _no_winner(ranking: Ranking) -> list[str]:
    best, *level = ranking.contenders
    gap = ranking.gap(best, level[0])
    words = [f"For {ranking.title}, there is no clear winner."]
    if all(ranking.gap(best, name).high < 0.005 for name in level):
        words.append(f"The top score is shared by {listed(ranking.contenders)}.")
    else:
        words.append(
            f"The highest score is that of {best}, but it cannot be told apart from "
            f"{listed(level, 'or')}: its lead over {level[0]} is {with_interval(gap)}."
        )
    if behind := [name for name in ranking.order if name not in ranking.contenders]:
        words.append(f"Clearly behind {best}: {listed(behind)}.")
    return words


def _trade_off(ranking: Ranking, best: str, second: str) -> str:
    mean, cvar = (ranking.gap(best, second, measure) for measure in ("mean", "cvar"))

    def compared(gain: float, distinct: bool) -> str:
        if not distinct:
            return "not measurably different"
        return f"about {euros(abs(gain))} {'better' if gain > 0 else 'worse'}"

    return (
        f"Against {second}, its average result is {compared(mean.value, mean.distinct)}, and its "
        f"{ranking.tail} of outcomes are {compared(-cvar.value, cvar.distinct)}."
    )


def _penalties(ranking: Ranking) -> list[str]:
    chances = ranking.summary.set_index("strategy")["penalty_chance"]
    return [
        f"Beware that {name} pays the penalty on {100 * chances[name]:.3g}% of paths."
        for name in ranking.contenders
        if chances[name] > 0
    ]
