"""A 400 MW gas plant on actual German power, TTF and EUA prices, 2019 to 2024.

Only day-ahead power, front-month gas and the front-December EUA are observed. Every other future
is the model's, so the hedges are what the model would have offered and not what the market did.
The plant, the rate and the costs are illustrative.
"""

import argparse
import sys
from pathlib import Path

import carbonsim as cs


def backtest(prices: dict[str, cs.PriceHistory], quick: bool) -> cs.BacktestResults:
    # Only the kinds of process matter here: their prices and parameters come from the history.
    market = cs.Market(
        {
            "eua": cs.Asset(cs.GBM(1, 0), margin=0.12, costs=cs.Costs(spread=0.04, fee=0.004)),
            "gas": cs.Asset(cs.GBM(1, 0), margin=0.2, costs=cs.Costs(spread=0.05, fee=0.005)),
            "power": cs.Asset(
                cs.MeanReverting(price=0, level=0, reversion=1, volatility=0, shift=200),
                follows={"gas": 2.0, "eua": 0.4028},
                margin=0.2,
                costs=cs.Costs(spread=0.1, fee=0.01),
            ),
        },
        rate=0.01,
    )
    plant = cs.PowerPlant(
        capacity=9600, efficiency=0.58, variable_cost=2, opening_cash=5e6, borrowing_rate=0.04
    )
    experiment = cs.Tournament(
        market=market,
        agents={"plant": plant},
        strategies={
            "at_deadline": cs.NaiveBuyer("deadline"),
            "as_emitted": cs.NaiveBuyer("emitted"),
            "carbon_hedged": cs.DeltaHedger(legs=["eua"]),
            "spread_hedged": cs.DeltaHedger(legs=["power", "gas", "eua"]),
            "mean_cvar": cs.MeanCVaR(scenarios=200 if quick else 2000),
        },
        rules=cs.Rules(),
        start="2019-01-01",
    )
    start, end = ("2022-07-01", "2022-09-30") if quick else ("2019-01-01", "2024-12-31")
    return cs.backtest(
        experiment, prices, start=start, end=end, horizon_years=2, front_december=["eua"]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--power", type=Path, required=True, help="Ember's daily day-ahead prices")
    parser.add_argument("--country", default="Germany")
    parser.add_argument("--fuels", type=Path, required=True, help="daily TTF and EUA prices")
    parser.add_argument("--gas-column", default="LSG Natural Gas TTF NL 1st Fut. Mth - SETT. PRICE")
    parser.add_argument("--eua-column", default="ICE EUA Yearly Energy Future c1 - SETT. PRICE")
    parser.add_argument("--out", type=Path, default=Path("results/backtest_gas_plant"))
    parser.add_argument("--quick", action="store_true", help="the summer of 2022 alone")
    given = parser.parse_args()

    prices = {
        "eua": cs.read_prices(given.fuels, column=given.eua_column),
        "gas": cs.read_prices(given.fuels, column=given.gas_column),
        "power": cs.read_prices(given.power, where={"Country": given.country}),
    }
    results = backtest(prices, given.quick)
    print(results)
    results.to_csv(given.out)
    results.to_html(given.out / "report.html")
    print(f"Saved the report and its tables in {given.out}.")


if __name__ == "__main__":
    try:
        main()
    except cs.CarbonsimError as problem:
        print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)
