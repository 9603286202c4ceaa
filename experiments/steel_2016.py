"""Šmíd, Zapletal and Hančlová (2017): which carbon derivatives should a steelworks use?

The quotes and the price model are the paper's. Its plant is confidential, so ours is illustrative.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from steel_2016_figures import draw_by_scenario, draw_by_variable, draw_drift_map, draw_options

import carbonsim as cs

START, END = "2016-02-29", "2017-02-28"
ALLOCATION = 145_098
NEEDS = {"low": 121_309, "middle": 191_649, "high": 256_548}
STRIKES = (3, 4, 5, 6, 7)
CALLS, PUTS = (2.31, 1.95, 1.12, 0.77, 0.53), (0.15, 0.56, 1.06, 1.71, 2.48)
TABLE_4 = {"mean": [5.497, 0.396, 0.026, 0.001], "std": [2.650, 0.029, 0.024, 0.001]}
COLUMNS = {
    "eua spot": "s0e",
    "cer spot": "s0c",
    "eua at the end": "s1e",
    "cer at the end": "s1c",
    f"eua future {END}": "fe",
    f"cer future {END}": "fc",
}


def asset(price, future, omega, persistence, margin, **carry):
    # Log returns with a mean of zero make the price itself drift up, by half their variance.
    drift = 259 * omega / (1 - persistence) / 2
    return cs.Asset(
        cs.ARCH(price, omega, persistence, drift=drift),
        carry=cs.LogCarry(start=math.log(future / price), **carry),
        margin=margin,
    )


def works():
    """Scaled so that filling all orders needs the paper's middle amount."""
    rows = [
        # name, price, cost, orders, capacity, CO2, SO2 and NOx in kg, dust in kg, inputs
        ("pig iron", 290, 240, 10, 230, 1.05, 0.60, 0.35, 0.09, {}),
        ("slab", 360, 300, 25, 230, 0.17, 0.10, 0.12, 0.04, {"pig iron": 0.85}),
        ("coil", 450, 365, 70, 140, 0.10, 0.02, 0.20, 0.01, {"slab": 1.04}),
        ("plate", 540, 430, 40, 70, 0.13, 0.02, 0.22, 0.01, {"slab": 1.08}),
        ("tube", 720, 590, 15, 30, 0.08, 0.01, 0.10, 0.01, {"coil": 1.05}),
    ]

    def lines(scale):
        return {
            name: cs.ProductionLine(
                price=price,
                cost=cost,
                demand=scale * orders,
                capacity=1000 * capacity * 1.2,
                emissions={"co2": co2, "so2": so2 / 1e3, "nox": nox / 1e3, "dust": dust / 1e3},
                inputs=inputs,
            )
            for name, price, cost, orders, capacity, co2, so2, nox, dust, inputs in rows
        }

    flat = cs.Market({"eua": cs.GBM(5, 0)})
    trial = cs.ProductionHedge(
        lines=lines(1), market=flat, listings=[], start=START, end=END, scenarios=100
    )
    return lines(NEEDS["middle"] / trial.frontier([0]).need[0])


def paper_study(scenarios, seed=0):
    eua = asset(4.992, 5.030, 0.000552, 0.228, 0.067, phi=-0.16970, beta=0.96222, sigma=0.0606)
    cer = asset(0.395, 0.404, 0.0000146, 0.302, 0.103, phi=-0.03682, beta=0.97818, sigma=0.199)
    linear = [cs.Spot(), cs.Spot("cer"), cs.Future(END), cs.Future(END, "cer")]
    options = [
        cs.Listing(option(strike, END), price=price)
        for option, prices in ((cs.Call, CALLS), (cs.Put, PUTS))
        for strike, price in zip(STRIKES, prices, strict=True)
    ]
    return cs.ProductionHedge(
        lines=works(),
        caps={"so2": 190, "nox": 170, "dust": 35, "co2": 300_000},
        market=cs.Market({"eua": eua, "cer": cer}, rate=math.log(1.015)),
        listings=[*map(cs.Listing, linear), *options],
        start=START,
        end=END,
        calendar=cs.Calendar(closed_on_holidays=False, closed=["2016-03-25", "2016-12-26"]),
        allocation=ALLOCATION,
        deposit_rate=0.015,
        loan_rate=0.04,
        deficit_rate=0.15,
        scenarios=scenarios,
        seed=seed,
    )


def portfolios(study, risk_aversions, demand="middle", uncertainty=0.0):
    share = NEEDS[demand] / NEEDS["middle"]
    found = study.frontier(risk_aversions, demand=share, uncertainty=uncertainty)
    return found.rename(columns=COLUMNS).assign(
        demand=demand,
        calls=found.filter(like=" call ").sum(axis=1),
        puts=found.filter(like=" put ").sum(axis=1),
    )


def with_drift(study, drift):
    process = replace(study.market.asset("eua").process, drift=drift)
    return replace(study, market=study.market.with_process("eua", process))


def drift_map(study, drifts, risk_aversions):
    return pd.concat(
        portfolios(with_drift(study, drift), risk_aversions).assign(drift=drift) for drift in drifts
    )


def place_of_options(study, uncertainties):
    """With no drift to bet on, at the paper's quotes and at the model's own fair prices."""
    quoted = with_drift(study, math.log(5.030 / 4.992))
    fair = replace(quoted, listings=[cs.Listing(each.instrument) for each in quoted.listings])
    bare = replace(quoted, listings=quoted.listings[:4])
    rows = []
    for uncertainty in uncertainties:
        without = portfolios(bare, [0.5], uncertainty=uncertainty).score[0]
        for prices, each in (("quoted", quoted), ("fair", fair)):
            found = portfolios(each, [0.5], uncertainty=uncertainty)
            rows.append(
                found.assign(uncertainty=uncertainty, prices=prices, gain=found.score - without)
            )
    return pd.concat(rows)[["uncertainty", "prices", "calls", "puts", "fe", "s0e", "gain"]]


def published(file):
    """The authors' 600 portfolios, from the results.xlsx of their repository."""
    sheet = pd.read_excel(file, sheet_name="List6", header=None, engine="calamine")
    blocks = [
        sheet.iloc[:, first : first + 7]
        .apply(pd.to_numeric, errors="coerce")
        .set_axis(["risk_aversion", *COLUMNS.values()], axis=1)
        .dropna(subset="risk_aversion")
        .fillna(0)
        .assign(demand=demand)
        for demand, first in (("middle", 0), ("low", 8), ("high", 16))
    ]
    return pd.concat(blocks).round({"risk_aversion": 3})


def agreement(ours, theirs):
    """The share of portfolios with all six positions within 5% of the tonnes needed."""
    both = ours.merge(theirs, on=["demand", "risk_aversion"], suffixes=("", "_paper"))
    gaps = pd.concat([both[name] - both[f"{name}_paper"] for name in COLUMNS.values()], axis=1)
    return (gaps.abs().max(axis=1) <= 0.05 * both.need).mean(), len(both)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/steel_2016"))
    parser.add_argument("--published", type=Path, help="the authors' results.xlsx, to compare with")
    parser.add_argument("--quick", action="store_true", help="few scenarios, for a rough look")
    arguments = parser.parse_args()
    theirs = published(arguments.published) if arguments.published else None
    out, quick = arguments.out, arguments.quick
    out.mkdir(parents=True, exist_ok=True)

    study = paper_study(1000 if quick else 80_000)
    aversions = np.arange(1, 201, 10 if quick else 1) / 200
    ours = pd.concat(portfolios(study, aversions, demand) for demand in NEEDS).round({"need": 0})
    table = ours[["demand", "risk_aversion", *COLUMNS.values(), "calls", "puts"]]
    table.round(3).to_csv(out / "portfolios.csv", index=False)
    draw_by_variable(ours, theirs).savefig(out / "figure_3.png", dpi=130)
    draw_by_scenario(ours).savefig(out / "figure_4.png", dpi=130)

    sample = study.sample().agg(["mean", "std"]).T
    table_4 = sample.assign(**{f"paper's {name}": values for name, values in TABLE_4.items()})
    needs = ours.groupby("demand", sort=False).need.agg(["min", "max"])
    table_5 = needs.assign(**{"to buy": needs["max"] - ALLOCATION, "paper's need": NEEDS.values()})
    for number, frame in ((4, table_4.round(4)), (5, table_5)):
        frame.to_csv(out / f"table_{number}.csv")
        print(f"Table {number}\n{frame.to_string()}\n")
    used = ours[ours.calls + ours.puts > 0.01 * ours.need]
    print(f"Options exceed 1% of the need in {len(used)} of {len(ours)} portfolios.")
    if theirs is not None:
        print("{:.1%} of {} portfolios agree with the authors'.".format(*agreement(ours, theirs)))

    smaller = replace(study, scenarios=1000 if quick else 15_000)
    drifts = np.linspace(-0.15, 0.25, 3 if quick else 9)
    by_drift = drift_map(smaller, drifts, np.arange(1, 21, 4 if quick else 1) / 20 - 0.025)
    by_drift[["drift", *table.columns[1:]]].round(3).to_csv(out / "drift.csv", index=False)
    draw_drift_map(by_drift, ALLOCATION).savefig(out / "drift.png", dpi=130)
    options = place_of_options(smaller, np.linspace(0, 0.5, 2 if quick else 6))
    options.round(3).to_csv(out / "options.csv", index=False)
    draw_options(options, NEEDS["middle"]).savefig(out / "options.png", dpi=130)
    print("\nOptions under uncertain emissions, at risk aversion 0.5 (tonnes; gain in EUR)")
    print(options.round(1).to_string(index=False), f"\n\nSaved in {out}.")


if __name__ == "__main__":
    main()
