"""The charts of power_plant_hedge.py."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

BLUE, ORANGE = "#0072B2", "#D55E00"
TITLES = {
    "unhedged": "No hedge",
    "no_eua_bought_at_end": "Power and gas hedged, allowances bought at the end",
    "no_eua_bought_as_emitted": "Power and gas hedged, allowances bought as emitted",
    "hedged": "Power, gas and EUA hedged",
}


def plot_hedge(outcomes: pd.DataFrame, risks: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 7.5), layout="constrained")
    axes = figure.subplots(len(risks), sharex=True, sharey=True)
    bins = np.linspace(outcomes.result.min(), outcomes.result.max(), 120)
    for ax, (name, row) in zip(axes, risks.iterrows(), strict=True):
        ax.hist(outcomes.result[outcomes.strategy == name], bins, color=BLUE)
        ax.axvline(row.strip_value, color=ORANGE, linewidth=1, label="Value of the strip")
        ax.set_title(TITLES[name], loc="left", fontsize="medium")
        ax.set_ylabel("Paths")
        moments = f"mean {row['mean']:.1f}, standard deviation {row['std']:.1f}"
        ax.text(0.98, 0.85, moments, ha="right", transform=ax.transAxes)
    axes[0].legend(loc="center right", frameon=False)
    axes[-1].set_xlabel("Result of the month (EUR for 1 MWh a day)")
    return figure


def plot_intervals(errors: pd.DataFrame) -> Figure:
    figure, ax = _chart(
        "The hedging error grows with the root of the interval",
        "Days between trades",
        "Standard deviation of the year's result (EUR)",
    )
    days = errors.index
    ax.plot(days, errors["std"].iloc[0] * np.sqrt(days), color=ORANGE, label="Square-root law")
    ax.plot(days, errors["std"], "o", color=BLUE, label="Simulated")
    ax.set(xticks=days, ylim=0)
    ax.legend(frameon=False)
    return figure


def plot_emissions(law: pd.DataFrame) -> Figure:
    figure, ax = _chart(
        "Prices persist, so emissions are U-shaped",
        "Emissions of the month (t for 1 MWh a day)",
        "Probability",
    )
    ax.bar(law.emissions, law.probability, 0.8 * law.emissions[1], color=BLUE, label="Simulated")
    independent = law.if_days_were_independent
    ax.plot(law.emissions, independent, ".-", color=ORANGE, label="If days were independent")
    ax.legend(frameon=False)
    return figure


def plot_position(table: pd.DataFrame, crossing: float) -> Figure:
    figure, ax = _chart(
        "The hedge equals expected emissions at one drift only",
        r"Real-world drift of the EUA, $\mu$",
        "Tonnes in a year, for 1 MWh a day",
    )
    ax.plot(table.index, table.position, color=ORANGE, label="Optimal allowance position")
    ax.plot(table.index, table.expected_emissions, color=BLUE, label="Expected emissions")
    label = "Simulated mean, ± 2 standard errors"
    ax.errorbar(
        table.index, table.simulated, 2 * table.standard_error, fmt=".", color=BLUE, label=label
    )
    ax.axvline(crossing, color="grey", linestyle=":", label=r"$\mu = r + \sigma^2$")
    ax.legend(frameon=False)
    return figure


def _chart(title: str, xlabel: str, ylabel: str):
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    return figure, figure.add_subplot(title=title, xlabel=xlabel, ylabel=ylabel)
