"""The figures of steel_2016.py."""

from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#777777", "#000000")
TITLES = {
    "s0e": "EUA spot, today",
    "s1e": "EUA spot, at the end",
    "fe": "EUA futures",
    "calls": "Calls",
    "s0c": "CER spot, today",
    "s1c": "CER spot, at the end",
    "fc": "CER futures",
    "puts": "Puts",
}


def _figure(title, rows, columns, size, **shared):
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_by_variable(ours, theirs):
    dotted = "" if theirs is None else " (dotted: the authors')"
    figure, axes = _figure(f"Figure 3. Results by variable{dotted}", 2, 4, (14, 7), sharex=True)
    for ax, (column, title) in zip(axes, TITLES.items(), strict=True):
        for colour, (demand, rows) in zip(
            COLOURS, ours.groupby("demand", sort=False), strict=False
        ):
            ax.plot(rows.risk_aversion, rows[column] / 1e3, color=colour, label=f"{demand} demand")
            if theirs is not None and column in theirs:
                paper = theirs[theirs.demand == demand]
                ax.plot(paper.risk_aversion, paper[column] / 1e3, ":", color=colour)
        ax.set(title=title, xlabel="Risk aversion", ylabel="Bought, thousand tonnes")
        ax.set_ylim(top=max(ax.get_ylim()[1], 1))
    axes[0].legend(frameon=False)
    return figure


def draw_by_scenario(ours):
    figure, axes = _figure("Figure 4. Results by scenario", 1, 3, (14, 4.8), sharey=True)
    for ax, (demand, rows) in zip(axes, ours.groupby("demand", sort=False), strict=True):
        for colour, (column, title) in zip(COLOURS, TITLES.items(), strict=True):
            ax.plot(rows.risk_aversion, rows[column] / 1e3, color=colour, label=title)
        ax.set(title=f"{demand.capitalize()} demand", xlabel="Risk aversion")
    axes[0].set_ylabel("Bought, thousand tonnes")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def draw_drift_map(found, allocation):
    title = "The portfolio by price drift and risk aversion (middle demand; futures carry 0.8%)"
    figure, axes = _figure(title, 1, 4, (15, 4.2), sharey=True)
    long = allocation + found.s0e + found.fe - (found.need - found.s0c - found.s1c - found.fc)
    panels = {
        "EUAs and futures beyond the need": long,
        "EUA futures": found.fe,
        "Calls": found.calls,
        "Puts": found.puts,
    }
    for ax, (name, tonnes) in zip(axes, panels.items(), strict=True):
        shares = found.assign(share=100 * tonnes / found.need)
        grid = shares.pivot(index="drift", columns="risk_aversion", values="share")
        mesh = ax.pcolormesh(grid.columns, 100 * grid.index, grid, cmap="PuOr", vmin=-100, vmax=100)
        ax.set(title=name, xlabel="Risk aversion")
    axes[0].set_ylabel("Expected price growth, % a year")
    figure.colorbar(mesh, ax=axes, label="% of the tonnes needed")
    return figure


def draw_options(found, need):
    title = "Options under uncertain emissions (no drift, risk aversion 0.5)"
    figure, (held, gain) = _figure(title, 1, 2, (11, 4.2))
    for colour, (prices, rows) in zip(COLOURS, found.groupby("prices", sort=False), strict=False):
        uncertainty = 100 * rows.uncertainty
        for kind, line in (("calls", "-o"), ("puts", "--s")):
            label = f"{kind} at {prices} prices"
            held.plot(uncertainty, 100 * rows[kind] / need, line, color=colour, label=label)
        gain.plot(uncertainty, rows.gain / 1e3, "-o", color=colour, label=f"at {prices} prices")
    held.set_ylabel("Bought, % of the tonnes needed")
    gain.set_ylabel("Score gained by options, thousand EUR")
    for ax in (held, gain):
        ax.set_xlabel("Uncertainty of the year's emissions, %")
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure
