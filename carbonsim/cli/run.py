"""`carbonsim run`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from carbonsim.cli import options
from carbonsim.cli.output import check_outputs, deliver, stdout_to_stderr
from carbonsim.errors import InputError

Prices = Annotated[
    Path | None,
    Option(
        help="Take the EUA's start price and dynamics from it.", rich_help_panel=options.PRICE_FILE
    ),
]
Model = Annotated[
    str | None,
    Option(
        help="Fit this process, such as GBM or Bootstrap, not the experiment's.",
        rich_help_panel=options.PRICE_FILE,
    ),
]
ModelRisk = Annotated[
    bool, Option("--model-risk", help="Also run under rival price models, and show the regrets.")
]


def run(
    experiment: options.ExperimentName = "tournament",
    prices: Prices = None,
    column: options.Column = None,
    start: options.Start = None,
    end: options.End = None,
    where: options.Where = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    date_column: options.DateColumn = None,
    timezone: options.TimeZone = None,
    model: Model = None,
    paths: Annotated[int | None, Option(min=1, help="Paths to simulate.")] = None,
    seed: options.Seed = None,
    model_risk: ModelRisk = False,
    workers: Annotated[int | None, Option(min=1, help="Processes; by default one a core.")] = None,
    plot: options.Plot = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
) -> None:
    """Rank hedging strategies in a Monte Carlo tournament."""
    reading: dict[str, Any] = {
        "column": column, "start": start, "end": end, "where": where, "date_order": date_order,
        "decimal": decimal, "sheet": sheet, "date_column": date_column, "timezone": timezone,
    }  # fmt: skip
    for name, value in (reading | {"model": model}).items():
        if value is not None and prices is None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} applies to a price file: give one with --prices")
    check_outputs(plot, report)

    import carbonsim as cs

    with stdout_to_stderr() if as_json else nullcontext():
        overrides = {"paths": paths, "seed": seed}
        loaded = cs.Experiment.load(experiment)
        loaded = loaded.with_settings({k: v for k, v in overrides.items() if v is not None})
        if prices is not None:
            loaded = loaded.with_prices(options.price_history(prices, **reading), model)
        result = (
            cs.model_risk(loaded, workers=workers) if model_risk else loaded.run(workers=workers)
        )
    deliver(result, as_json=as_json, plot=plot, report=report)
