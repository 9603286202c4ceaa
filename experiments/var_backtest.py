"""VaR and Expected Shortfall of December EUA futures in zloty, beside Włodarczyk's Tables 2 to 5.

The same test then runs on 2018 to 2025. The paper used a market exchange rate and had 963 returns;
the ECB's rates leave 943, so the two agree closely and not exactly.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import carbonsim as cs

ALPHAS = (0.05, 0.025, 0.01)
TERMS = ["mu", "ar1", "ar2", "omega", "d", "arch", "garch", "gamma", "delta", "df"]
CHECKS = [
    *("BIC a day", "Box-Pierce Q(5)", "Box-Pierce Q(20)", "ARCH LM(2)", "ARCH LM(5)"),
    *("Jarque-Bera", "Nyblom", "Sign bias", "Negative size bias", "Positive size bias"),
]
TABLE_2 = {
    "aparch": [
        *(0.0745, -0.052, -0.123, 0.0612, None, 0.1350, 0.8842, 0.1119, 1.5028, 4.7569),
        *(4.8171, 5.131, 21.003, 0.0895, 1.3314, 213.31, 1.4953, 0.2881, 0.0507, 0.4714),
    ],
    "fiaparch": [
        *(0.0718, -0.047, -0.123, 0.1288, 0.7195, 0.1178, 0.7280, 0.1059, 1.9472, 4.9375),
        *(4.8240, 5.024, 20.186, 0.0436, 1.2881, 219.13, 1.5131, 0.5880, 0.1012, 0.2851),
    ],
}
# For each alpha, these four for the short and then the long, whose ES the paper gives as negative.
MEASURES = ["kupiec", "dq", "realised_es", "relative_es"]
TABLE_3 = [
    (0.0739, 3.1157, 6.4507, 1.3882, 0.0005, 7.5275, 7.0292, 1.5433),
    (0.0002, 5.1386, 7.8529, 1.2823, 0.6241, 8.0107, 8.4427, 1.4113),
    (1.5963, 1.4881, 13.952, 1.3642, 1.0736, 7.5336, 11.406, 1.2769),
]
TABLE_4 = [
    (0.7211, 2.7961, 6.3525, 1.3705, 0.0157, 6.6956, 7.2787, 1.5555),
    (0.1539, 7.3063, 7.6707, 1.2767, 3.0471, 13.073, 8.1771, 1.3701),
    (1.5963, 1.4881, 13.952, 1.4089, 1.7569, 7.8475, 11.073, 1.2792),
]
TABLE_5 = {
    1: [
        (0.0132, 7.8682, 6.0757, 1.3422, 0.158, 7.0926, 7.1211, 1.3498),
        (0.2958, 17.713, 8.6640, 1.4933, 0.9874, 26.251, 9.3828, 1.3489),
        (0.1166, 0.9347, 11.443, 1.2971, 0.1166, 0.1728, 11.447, 1.3321),
    ],
    50: [
        (0.2080, 6.4176, 5.4718, 1.3944, 0.0265, 8.1428, 6.0849, 1.3780),
        (0.5915, 17.456, 6.3426, 1.3336, 0.2176, 27.367, 7.2962, 1.3475),
        (0.9756, 0.9154, 8.1383, 1.1842, 0.233, 0.1767, 11.201, 1.4698),
    ],
}
# The first price, the first day out of sample and the last price.
PERIODS = {
    "paper": ("2013-01-03", "2016-09-13", "2017-06-07"),
    "recent": ("2018-01-01", "2022-01-01", "2025-12-31"),
}


def estimates(risk: cs.PriceRiskResults, model: str) -> pd.Series:
    bic = risk.models().set_index("model")["bic"][model] / risk.in_sample()["days"].iloc[0]
    checks = risk.residual_checks().set_index("test")["statistic"]
    found = pd.concat([risk.parameters().set_index("parameter")["estimate"], checks])
    found["BIC a day"] = bic
    return found.reindex(TERMS + CHECKS)


def backtest(ours: pd.DataFrame, paper: list[tuple[float, ...]] | None) -> pd.DataFrame:
    ours = ours.set_index(["side", "alpha"])
    if paper is None:
        shown = ["kupiec_p", "christoffersen_p", "dq_p", "forecast_es", *MEASURES[2:]]
        return ours[["expected", "exceedances", *shown]]
    table = ours[["exceedances"]].copy()
    for place, name in enumerate(MEASURES):
        table[name] = ours[name]
        table[f"{name}_paper"] = [
            paper[ALPHAS.index(alpha)][place + 4 * (side == "long")] for side, alpha in ours.index
        ]
    return table


def study(name: str, given: argparse.Namespace) -> None:
    start, split, end = PERIODS[name]
    prices = cs.read_prices(given.prices, column=given.column, start=start, end=end)
    fx = cs.read_prices(given.fx, column=given.fx_column)
    published = name == "paper"

    def run(model: str, every: int) -> cs.PriceRiskResults:
        return cs.price_risk(prices, fx=fx, model=model, test_start=split, refit_every=every)

    def show(label: str, title: str, table: pd.DataFrame) -> None:
        table.to_csv(given.out / f"{name}_{label}.csv")
        print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}")

    cycles = [50 if published else 250] if given.quick else [1, 50]
    rolled = {every: run("aparch", every) for every in cycles}
    fits = {"aparch": rolled[cycles[0]], "fiaparch": run("fiaparch", len(prices.prices))}
    print(f"\n=== {prices.summary}; out of sample from {split} ===")
    columns = {}
    for model, risk in fits.items():
        columns[model] = estimates(risk, model)
        if published:
            columns[f"{model}_paper"] = pd.Series(TABLE_2[model], TERMS + CHECKS)
    show("table_2", "Table 2: estimates and residual checks", pd.DataFrame(columns))
    for number, model, paper in ((3, "aparch", TABLE_3), (4, "fiaparch", TABLE_4)):
        table = backtest(fits[model].in_sample(), paper if published else None)
        show(f"table_{number}", f"Table {number}: {model.upper()} in sample", table)
    for every, risk in rolled.items():
        converged = risk.refits()["converged"]
        title = f"Table 5: APARCH out of sample, refit_every={every}"
        title += f" ({(~converged).sum()} of {len(converged)} fits failed)"
        table = backtest(risk.out_of_sample(), TABLE_5[every] if published else None)
        show(f"table_5_every_{every}", title, table)
    print("", *(f"Note: {note}" for note in fits["aparch"].notes), sep="\n")
    fits["aparch"].plot().savefig(given.out / f"{name}.png", dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="daily front-December EUA prices, 2013 to 2025")
    parser.add_argument("--column", help="their header, if there are several")
    parser.add_argument("--fx", type=Path, required=True, help="the ECB's euro reference rates")
    parser.add_argument("--fx-column", default="PLN")
    parser.add_argument("--out", type=Path, default=Path("results/var_backtest"))
    parser.add_argument("--quick", action="store_true", help="leave out the daily refits")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    try:
        for name in PERIODS:
            study(name, given)
    except cs.CarbonsimError as problem:
        print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)
    print(f"\nSaved the tables and plots in {given.out}.")


if __name__ == "__main__":
    main()
