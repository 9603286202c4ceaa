"""A real steelworks' emissions and allocation, 2013 to 2022, hedged at the EUA's actual prices.

The default is Třinecké železárny with its power plant, which the EU Transaction Log lists as two
installations. The works starts with no banked allowances. The rate and the costs are illustrative.
"""

import argparse
import sys
from pathlib import Path

import carbonsim as cs


def backtest(
    emissions: Path, ids: list[str], prices: cs.PriceHistory, quick: bool
) -> cs.BacktestResults:
    works = cs.RecordedEmitter(
        table=emissions,
        where={"id": ids},
        emissions="verified_t",
        allocation="allowance_in_allocation",
        borrowing_rate=0.04,
    )
    eua = cs.Asset(
        cs.GBM(price=1.0, volatility=0.0),  # Both come from the history.
        smile=cs.Smile(premium=0.02),
        margin=0.12,
        costs=cs.Costs(spread=0.02, fee=0.004),
        costs_by_kind={"option": cs.Costs(spread=0.02, relative_spread=0.02, fee=0.004)},
    )
    experiment = cs.Tournament(
        market=cs.Market({"eua": eua}, rate=0.01),
        agents={"works": works},
        strategies={
            "at_deadline": cs.NaiveBuyer("deadline"),
            "as_emitted": cs.NaiveBuyer("emitted"),
            "delta_hedger": cs.DeltaHedger(rebalance_days=20),
            "mean_cvar": cs.MeanCVaR(scenarios=200 if quick else 2000),
        },
        rules=cs.Rules(),
        start="2013-01-01",
        years=2 if quick else 10,
    )
    return cs.backtest(
        experiment,
        prices,
        start=experiment.start,
        years=experiment.years,
        refit_months=12 if quick else 3,
        horizon_years=1 if quick else 3,
        front_december=["eua"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--emissions",
        type=Path,
        required=True,
        help="a table with id, year, verified_t and allowance_in_allocation, from 2012 on",
    )
    parser.add_argument("--id", nargs="+", default=["CZ-114", "CZ-252"], help="the installations")
    parser.add_argument("--prices", type=Path, required=True, help="front-December EUA prices")
    parser.add_argument("--column", help="their header, if the file has several")
    parser.add_argument("--out", type=Path, default=Path("results/backtest_steel"))
    parser.add_argument("--quick", action="store_true", help="two years, with few scenarios")
    given = parser.parse_args()

    prices = cs.read_prices(given.prices, column=given.column)
    results = backtest(given.emissions, given.id, prices, given.quick)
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
