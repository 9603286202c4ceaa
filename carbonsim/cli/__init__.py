"""The `carbonsim` command. Each subcommand imports the numerical stack only when it runs."""

import sys

import typer

from carbonsim.cli.backtest import backtest
from carbonsim.cli.fit import fit
from carbonsim.cli.hedge import hedge
from carbonsim.cli.init import init
from carbonsim.cli.inspect import inspect
from carbonsim.cli.report import report
from carbonsim.cli.risk import risk
from carbonsim.cli.run import run
from carbonsim.errors import CarbonsimError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(run)
app.command()(hedge)
app.command()(backtest)
app.command()(init)
app.command()(inspect)
app.command()(fit)
app.command()(report)
app.command()(risk)


@app.callback()
def _about() -> None:
    """Which way of covering EU ETS emissions costs least for the risk you accept?"""


def main() -> None:
    try:
        app(prog_name="carbonsim")
    except CarbonsimError as problem:
        print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)
