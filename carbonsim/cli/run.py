"""`carbonsim run`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from typer import Option

from carbonsim.cli.output import check_plot_path, print_json, save_plot, stdout_to_stderr
from carbonsim.errors import InputError

_PRICES = "Price file"


def run(
    experiment: Annotated[
        str, typer.Argument(help="A TOML file, or the name of a bundled experiment.")
    ] = "tournament",
    prices: Annotated[
        Path | None,
        Option(help="Take the EUA's start price and dynamics from it.", rich_help_panel=_PRICES),
    ] = None,
    column: Annotated[
        str | None, Option(help="The header of the prices.", rich_help_panel=_PRICES)
    ] = None,
    start: Annotated[
        str | None, Option(help="First date to read, as 2021-01-01.", rich_help_panel=_PRICES)
    ] = None,
    end: Annotated[str | None, Option(help="Last date to read.", rich_help_panel=_PRICES)] = None,
    model: Annotated[
        str | None,
        Option(
            help="Fit GBM, ARCH, JumpDiffusion, MeanReverting or Bootstrap, not the experiment's.",
            rich_help_panel=_PRICES,
        ),
    ] = None,
    paths: Annotated[int | None, Option(min=1, help="Paths to simulate.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Seed of all randomness.")] = None,
    workers: Annotated[int | None, Option(min=1, help="Processes; by default one a core.")] = None,
    plot: Annotated[
        Path | None, Option(help="Save the outcome distributions as PNG, SVG or PDF.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object, no table.")] = False,
) -> None:
    """Rank hedging strategies in a Monte Carlo tournament."""
    for flag, value in {"column": column, "start": start, "end": end, "model": model}.items():
        if value is not None and prices is None:
            raise InputError(f"--{flag} applies to a price file: give one with --prices")
    if plot is not None:
        check_plot_path(plot)

    from carbonsim.data.prices import read_prices
    from carbonsim.simulation.experiment import Experiment

    console = Console(stderr=as_json, markup=False, highlight=False, emoji=False)
    with stdout_to_stderr() if as_json else nullcontext():
        overrides = {"paths": paths, "seed": seed}
        loaded = Experiment.load(experiment)
        loaded = loaded.with_settings({k: v for k, v in overrides.items() if v is not None})
        if prices is not None:
            history = read_prices(prices, column=column, start=start, end=end)
            loaded = loaded.with_prices(history, model)
        results = loaded.run(workers=workers)
    if as_json:
        frames = {
            "results": results.summary(),
            "differences": results.differences(),
            "parts": results.parts(),
            "first_positions": results.first_positions(),
        }
        print_json(frames, notes=results.notes)
    else:
        console.print(results)
    if plot is not None:
        save_plot(results.plot, plot)
        console.print(f"Saved the plot to {plot}.")
