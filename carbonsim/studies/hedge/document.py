"""The report on a hedge."""

from functools import partial

import pandas as pd

from carbonsim.report.assumptions import assumption_sections
from carbonsim.report.cells import counted, listed, number, with_error
from carbonsim.report.document import Document, Section
from carbonsim.report.style import money_unit
from carbonsim.studies.hedge import charts
from carbonsim.studies.hedge.tables import Advice

_FRONTIER = (
    "Each point is the best choice for one risk aversion, from 0 (only the mean counts) to 1 (only "
    "the tail), before rounding to lots."
)
_COVER = (
    "Allocation, offsets, allowances, futures, calls and daily purchases count as cover. Banked is "
    "kept past that year's deadline, or if negative borrowed; each plan has what suits it."
)
_QUOTES = "The price model was moved towards the quotes of spot and futures, but not of options."


def document_of(advice: Advice) -> Document:
    summary = advice.summary(0.95)
    size, unit = money_unit(float(summary[["cost", "cvar"]].abs().to_numpy().max()))
    trades = [Section("Trades today", table=_trades(advice))] if len(advice.trades) else []
    return Document(
        "What to trade today",
        [_instruction(advice), _effect(advice, summary.set_index("plan"), size, unit)],
        [
            *trades,
            Section(f"Cost, {unit}", table=_costs(advice, summary, size)),
            Section(
                "The efficient frontier", _FRONTIER, draw=partial(charts.draw_frontier, advice)
            ),
            Section("What it may cost", draw=partial(charts.draw_distributions, advice)),
            Section("The trades by risk aversion", draw=partial(charts.draw_trades, advice)),
            Section("Cover, tonnes", _COVER, _cover(advice.cover)),
            Section("Quotes, EUR", _QUOTES, _headed(advice.quotes), detail=True),
            *assumption_sections([advice.assumptions]),
        ],
        advice.notes,
        f"{advice.agent} on {advice.today}, at risk aversion {advice.risk_aversion:g}",
        _basis(advice),
    )


def _instruction(advice: Advice) -> str:
    orders = [
        f"{'buy' if row.lots > 0 else 'sell'} {counted(abs(row.lots), 'lot')} of {row.instrument}"
        for row in advice.trades.itertuples()
    ]
    if not orders:
        return "Make no trade today: the best choice within the limits rounds to no whole lot."
    text, cash = listed(orders), "takes" if advice.outlay >= 0 else "frees"
    return (
        f"{text[0].upper()}{text[1:]}. That {cash} {abs(advice.outlay):,.0f} EUR today, margin "
        "included."
    )


def _effect(advice: Advice, plans: pd.DataFrame, size: float, unit: str) -> str:
    idle, best, change = (plans.iloc[row] / size for row in range(3))
    tail = f"in the worst {100 * advice.alpha:g}% of scenarios"
    if advice.trades.empty:
        return (
            f"Carbon is expected to cost {number(idle['cost'])} {unit}, and "
            f"{number(idle['cvar'])} {tail}."
        )
    effect = (
        f"Carbon is then expected to cost {number(best['cost'])} {unit}, against "
        f"{number(idle['cost'])} for doing nothing, and {number(best['cvar'])} against "
        f"{number(idle['cvar'])} {tail}."
    )
    if change["weighted_low"] > 0:
        return f"{effect} Doing nothing scores better, so check the limits that call for a trade."
    if change["weighted_high"] >= 0:
        return f"{effect} On balance that cannot be told apart from doing nothing."
    return effect


def _basis(advice: Advice) -> str:
    later = "buys each day's emissions" if advice.settings.buy_as_emitted else "trades nothing"
    return (
        f"After today the firm {later} until each deadline. There it banks or borrows a set "
        "amount, buys what is missing and sells what is spare. A cost is what is still to pay, in "
        "euros of today; in the tail it includes any shortfall of operating cash. The trades were "
        "chosen on "
        f"{advice.settings.scenarios:,} scenarios and measured on as many others. ± is a 95% "
        "interval for that sampling alone."
    )


def _trades(advice: Advice) -> pd.DataFrame:
    trades = advice.trades
    return pd.DataFrame(
        {
            "Trade": ["buy" if lots > 0 else "sell" for lots in trades["lots"]],
            "Instrument": trades["instrument"],
            "Tonnes": _whole(trades["tonnes"].abs()),
            "Lots": _whole(trades["lots"].abs()),
            "Price, EUR": trades["price"],
            "Outlay, EUR": _whole(trades["outlay"]),
            "Then held": _whole(trades["position"]),
        }
    )


def _costs(advice: Advice, summary: pd.DataFrame, size: float) -> pd.DataFrame:
    headers = {
        "cost": "Expected",
        "cvar": f"Worst {100 * advice.alpha:g}% (CVaR)",
        "weighted": "Weighted by risk aversion",
    }
    return pd.DataFrame(
        {"Plan": summary["plan"]}
        | {
            header: [
                with_error(value / size, (high - value) / size, 3)
                for value, high in zip(summary[name], summary[f"{name}_high"], strict=True)
            ]
            for name, header in headers.items()
        }
    )


def _cover(cover: pd.DataFrame) -> pd.DataFrame:
    shares = cover["covered"] / cover["emissions"].where(cover["emissions"] > 0)
    return pd.DataFrame(
        {
            "Up to": cover["year"],
            "Plan": cover["plan"],
            "Expected emissions": _whole(cover["emissions"]),
            "Covered": _whole(cover["covered"]),
            "%": _whole(100 * shares),
            "Banked": _whole(cover["banked"]),
        }
    )


def _headed(quotes: pd.DataFrame) -> pd.DataFrame:
    shown = quotes.assign(held=_whole(quotes["held"]))
    return shown.rename(columns=lambda name: name.replace("_", " ").capitalize())


def _whole(values: pd.Series) -> list[str]:
    return [number(value, 0) for value in values]
