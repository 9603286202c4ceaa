"""A gas plant as a strip of spread options: its hedge, its emissions and its allowance position.

Money is in euros for a plant of 1 MWh a day, and nothing costs anything to trade.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from power_plant_hedge_figures import plot_emissions, plot_hedge, plot_intervals, plot_position

import carbonsim as cs

RATE, EUA_VOLATILITY = 0.03, 0.4
LEGS = ["power", "gas", "eua"]
PLANT = cs.PowerPlant(capacity=1, efficiency=0.5, variable_cost=2)
EVERY_DAY = cs.Calendar(closed_on_weekends=False, closed_on_holidays=False)
# No plant here runs on its first day, so the month is a strip of options on days 1 to 30.
MONTH = {"start": "2027-03-01", "end": "2027-03-31", "calendar": EVERY_DAY}
YEAR = {"start": "2027-01-01", "end": "2027-12-31", "calendar": EVERY_DAY}


class BuysAsEmitted(cs.DeltaHedger):
    """Hedges its legs, and buys each day's allowances on the day."""

    def decide(self, view):
        return {**(super().decide(view) or {}), **cs.NaiveBuyer("emitted").decide(view)}


def lognormal_market(power=95.0, gas=32.0, eua=75.0) -> cs.Market:
    return cs.Market(
        {"power": cs.GBM(power, 0.6), "gas": cs.GBM(gas, 0.5), "eua": cs.GBM(eua, EUA_VOLATILITY)},
        rate=RATE,
        correlations={"power": {"gas": 0.6, "eua": 0.3}, "gas": {"eua": 0.25}},
    )


def outcomes(market, strategies, period, paths, plant=PLANT) -> pd.DataFrame:
    tournament = cs.Tournament(
        market=market,
        agents={"plant": plant},
        strategies=strategies,
        run_off=False,
        paths=paths,
        **period,
    )
    return tournament.run(workers=1, progress=False).outcomes()


def risks(paths: pd.DataFrame, strip_value: float) -> pd.DataFrame:
    by_strategy = paths.groupby("strategy", sort=False).result
    table = by_strategy.agg(mean="mean", standard_error="sem", std="std")
    table.insert(0, "strip_value", strip_value)
    return table.assign(std_ratio=table["std"] / table.loc["unhedged", "std"])


def article_inputs() -> pd.DataFrame:
    market = lognormal_market(31.1, 20.69, 10.83)
    rows = []
    for efficiency in (0.38, 0.58):
        plant = cs.PowerPlant(capacity=1, efficiency=efficiency)
        strip, intensity = plant.value(market, **MONTH), plant.emission_factor / efficiency
        margin = 31.1 - 20.69 / efficiency - intensity * 10.83
        rows.append((efficiency, margin, strip.value, strip.expected_emissions / intensity))
    columns = ["efficiency", "margin", "strip_value", "expected_days_run"]
    return pd.DataFrame(rows, columns=columns).set_index("efficiency")


def hedged_month(paths: int) -> pd.DataFrame:
    strategies = {
        "unhedged": cs.NaiveBuyer("emitted"),
        "no_eua_bought_at_end": cs.DeltaHedger(legs=LEGS[:2], rebalance_days=1),
        "no_eua_bought_as_emitted": BuysAsEmitted(legs=LEGS[:2], rebalance_days=1),
        "hedged": cs.DeltaHedger(legs=LEGS, rebalance_days=1),
    }
    return outcomes(lognormal_market(), strategies, MONTH, paths)


def error_by_interval(paths: int) -> pd.DataFrame:
    """Over a year, so that even the longest interval is a small part of the plant's life."""
    intervals = pd.Index([1, 2, 4, 8, 16], name="rebalance_days")
    strategies = {str(n): cs.DeltaHedger(legs=LEGS, rebalance_days=n) for n in intervals}
    stds = outcomes(lognormal_market(), strategies, YEAR, paths).groupby("strategy").result.std()
    return pd.DataFrame({"std": stds[intervals.astype(str)].to_numpy()}, intervals)


def law_of_emissions(paths: int) -> pd.DataFrame:
    law = PLANT.emission_distribution(lognormal_market(), **MONTH, paths=paths)
    # The plant is idle on the first day, so it cannot run on all 31.
    law = law.iloc[:-1]
    days, chance = len(law) - 1, law.probability @ law.index / (len(law) - 1)
    independent = [math.comb(days, k) * chance**k * (1 - chance) ** (days - k) for k in law.index]
    return law.assign(if_days_were_independent=independent)


def position_by_drift(paths: int) -> pd.DataFrame:
    """Power and gas stand still, which makes the plant a strip of puts on the EUA."""
    still = {
        name: cs.Asset(cs.GBM(price, 0), carry=cs.Carry(mean=0))
        for name, price in (("power", 95), ("gas", 32))
    }
    rows = []
    for drift in RATE + EUA_VOLATILITY**2 * np.arange(-1, 3.5, 0.5):
        market = cs.Market({"eua": cs.GBM(75, EUA_VOLATILITY, drift=drift), **still}, rate=RATE)
        strip = PLANT.value(market, **YEAR)
        emitted = outcomes(market, {"wait": cs.NaiveBuyer()}, YEAR, paths).emissions
        figures = strip.allowance_position, strip.expected_emissions, emitted.mean(), emitted.sem()
        rows.append((round(drift, 6), *figures))
    columns = ["drift", "position", "expected_emissions", "simulated", "standard_error"]
    return pd.DataFrame(rows, columns=columns).set_index("drift")


def reverting_year(paths: int) -> pd.DataFrame:
    """The prices of the bundled tournament, where power follows fuel and reverts within days."""
    spread = cs.MeanReverting(price=-8.3, level=-8.3, reversion=165, volatility=2.76, shift=200)
    power = cs.Asset(spread, follows={"gas": 2.0, "eua": 0.4028})
    market = cs.Market(
        {"eua": cs.GBM(74.6, 0.35), "gas": cs.GBM(42.9, 0.51), "power": power},
        rate=0.02,
        correlations={"eua": {"gas": 0.65}},
    )
    strategies = {
        "unhedged": cs.NaiveBuyer("emitted"),
        "gas_and_eua_weekly": cs.DeltaHedger(legs=LEGS[1:]),
        "all_weekly": cs.DeltaHedger(legs=LEGS),
        "all_daily": cs.DeltaHedger(legs=LEGS, rebalance_days=1),
    }
    plant, period = replace(PLANT, efficiency=0.58), YEAR | {"calendar": cs.Calendar()}
    results = outcomes(market, strategies, period, paths, plant)
    return risks(results, plant.value(market, **period).value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/power_plant_hedge"))
    parser.add_argument("--quick", action="store_true", help="few paths, except for the month")
    options = parser.parse_args()
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        parser.exit(2, f"{problem}\n")

    paths = 100 if options.quick else 3000
    month = hedged_month(3000)
    tables = {
        "article_inputs": article_inputs(),
        "hedge": risks(month, PLANT.value(lognormal_market(), **MONTH).value),
        "intervals": error_by_interval(paths),
        "emissions": law_of_emissions(100 * paths),
        "position": position_by_drift(paths),
        "reverting": reverting_year(paths),
    }
    figures = {
        "hedge": plot_hedge(month, tables["hedge"]),
        "intervals": plot_intervals(tables["intervals"]),
        "emissions": plot_emissions(tables["emissions"]),
        "position": plot_position(tables["position"], RATE + EUA_VOLATILITY**2),
    }
    for name, figure in figures.items():
        figure.savefig(options.out / f"{name}.png", dpi=120)
    for name, table in tables.items():
        table.to_csv(options.out / f"{name}.csv")
        print(f"{name}\n{table.to_string(float_format='{:.5g}'.format)}\n")
    print(f"Figures and tables are in {options.out}")


if __name__ == "__main__":
    main()
