"""What banking, futures and calls are worth to a steelworks at the start of 2018.

The gain is the nested risk that hedging removes. A coarse tree overstates it many times: with a
few firm shocks, the worst profit comes with the worst price far too often. So the same gain is
worked out again on finer and finer trees.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import carbonsim as cs
from carbonsim.optimise import SDDP, MultistageProblem, YearlyPrices, solve_tree

PRICES, FIRM = YearlyPrices.eua_2018(), cs.FirmVAR.steel_2018()
ALLOCATION = (132_218, 129_555, 126_884)
AVERSIONS = (0.1, 0.55, 1.0)
KINDS = ("banking", "futures", "calls")
MENUS = {kind: [kind] for kind in KINDS} | {"futures+calls": KINDS[1:], "everything": KINDS}


def offering(kinds, years: int, aversion: float, **terms) -> MultistageProblem:
    switches = {kind: kind in kinds for kind in KINDS}
    return MultistageProblem(
        allocation=ALLOCATION[:years], risk_aversion=aversion, **switches, **terms
    )


def gains_on(tree, aversion: float, **terms) -> dict[str, float]:
    solved = {
        name: solve_tree(offering(kinds, tree.years, aversion, **terms), tree)
        for name, kinds in MENUS.items()
    }
    gains = {name: solution.gain for name, solution in solved.items()}
    return {"risk_aversion": aversion, "spot_only_risk": solved["calls"].unhedged_risk} | gains


def coarse_tree(years: int) -> pd.DataFrame:
    tree = PRICES.tree(FIRM, years=years, price_moves=5, firm_shocks=4)
    return pd.DataFrame(gains_on(tree, aversion) for aversion in (0.0, *AVERSIONS))


def one_year(sizes) -> pd.DataFrame:
    """With free loans, as their interest alone would wipe out what a fine tree gains."""
    return pd.DataFrame(
        {"price_moves": moves, "firm_shocks": shocks}
        | gains_on(
            PRICES.tree(FIRM, years=1, price_moves=moves, firm_shocks=shocks),
            aversion,
            loan_rate=0,
            penalty_rate=0,
        )
        for aversion in AVERSIONS
        for moves, shocks in sizes
    )


def settled_bound(problem: MultistageProblem, lattice) -> float:
    """A bound that is still rising would overstate the gain many times."""
    trained = SDDP(problem, lattice).train(progress=False)
    if not trained.settled:
        raise cs.SolveError(str(trained))
    return trained.lower_bound


def three_years(counts) -> pd.DataFrame:
    """No tree this fine can be solved, so each gain is the difference of two SDDP bounds."""
    rows = []
    for aversion in AVERSIONS:
        problem = offering(KINDS, 3, aversion)
        idle = replace(problem, banking=False, futures=False, calls=False)
        for shocks in counts:
            lattice = PRICES.lattice(FIRM, years=3, firm_shocks=shocks)
            gain = settled_bound(idle, lattice) - settled_bound(problem, lattice)
            rows.append({"firm_shocks": shocks, "risk_aversion": aversion, "everything": gain})
    return pd.DataFrame(rows)


def draw(one: pd.DataFrame, three: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = {"One year, free loans": one[one.price_moves == 5], "Three years": three}
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (title, table) in zip(axes, panels.items(), strict=True):
        for aversion, rows in table.groupby("risk_aversion"):
            ax.plot(rows.firm_shocks, rows.everything / 1e3, "o-", label=f"{aversion:g}")
        ax.set(title=title, xlabel="Firm shocks for each price move", xscale="log")
        ax.set_xticks(counts := table.firm_shocks.unique(), counts)
        ax.set_yscale("symlog", linthresh=1)
        ax.minorticks_off()
        ax.grid(alpha=0.25)
    axes[0].set_ylabel("Gain from hedging, thousand EUR")
    axes[0].legend(title="Risk aversion")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/multistage_2018"))
    parser.add_argument("--quick", action="store_true", help="smaller trees")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    years = 2 if given.quick else 3
    sizes = [(5, 4), (5, 32), (5, 128), (5, 1024), (17, 1024)]
    coarse = coarse_tree(years)
    one = one_year(sizes[:2] if given.quick else sizes)
    three = three_years((4, 8) if given.quick else (4, 8, 16, 32, 64, 128))
    for name, title, table in (
        ("coarse_tree", f"{years} years, 5 price moves by 4 firm shocks", coarse),
        ("one_year", "One year with free loans, as the tree is refined", one),
        ("three_years", "Three years by SDDP, as the lattice is refined", three),
    ):
        table.to_csv(given.out / f"{name}.csv", index=False)
        thousands = dict.fromkeys(["spot_only_risk", *MENUS], lambda x: f"{x / 1e3:z,.1f}")
        print(f"{title}. Risk and gains, thousand EUR:")
        print(table.to_string(index=False, formatters=thousands), end="\n\n")
    draw(one, three).savefig(given.out / "refinement.png", dpi=120)
    first, *_, last = three[three.risk_aversion == 0.55].itertuples()
    print(
        f"At risk aversion 0.55, three years of hedging gain {first.everything:,.0f} EUR with "
        f"{first.firm_shocks} firm shocks and {last.everything:z,.0f} with {last.firm_shocks}. "
        f"Do not take a coarse tree's gain for real. Saved in {given.out}."
    )


if __name__ == "__main__":
    main()
