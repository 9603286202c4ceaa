"""`carbonsim inspect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from carbonsim.cli import options
from carbonsim.cli.output import check_outputs, deliver


def inspect(
    file: Annotated[Path, Argument(help="A price file, as it was downloaded.")],
    column: options.Column = None,
    start: options.Start = None,
    end: options.End = None,
    where: options.Where = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    date_column: options.DateColumn = None,
    timezone: options.TimeZone = None,
    plot: options.Plot = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
) -> None:
    """Show how a price file is read, what is skipped, and what looks wrong in it."""
    check_outputs(plot, report)

    from carbonsim.report.inspection import Inspection

    history = options.price_history(
        file,
        column=column,
        start=start,
        end=end,
        where=where,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        date_column=date_column,
        timezone=timezone,
    )
    prices = history.prices
    facts = {
        "column": history.column,
        "rows": history.observations,
        "days": len(prices),
        "first_date": prices.index[0],
        "first_price": prices.iloc[0],
        "last_date": prices.index[-1],
        "last_price": prices.iloc[-1],
        "notes": history.notes,
        "warnings": history.warnings,
    }
    deliver(Inspection(history), as_json=as_json, plot=plot, report=report, extra=facts)
