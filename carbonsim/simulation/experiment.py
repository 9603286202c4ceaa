"""Experiment files: a tournament, or a sweep of them, written in TOML."""

import copy
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from carbonsim._checks import suggest
from carbonsim.data.prices import PriceHistory
from carbonsim.data.text import read_text
from carbonsim.errors import InputError
from carbonsim.markets.calibration import FITS, fit_process
from carbonsim.markets.process import PriceProcess
from carbonsim.markets.rules import ALLOWANCE
from carbonsim.simulation.builder import Builder, check_keys
from carbonsim.simulation.results import Results
from carbonsim.simulation.tournament import Tournament, combinations, run_cases

T = TypeVar("T")

_BUNDLED = Path(__file__).parent / "bundled"
_EUA = f"market.assets.{ALLOWANCE}"
_NAMED_TABLES = (["agents"], ["strategies"], ["market", "assets"])
_STUDIES = ("hedge", "backtest", "models")


@dataclass(frozen=True)
class Experiment:
    """The settings of a file. The `with_` methods return a changed copy."""

    path: Path
    settings: Mapping[str, Any]
    sweep: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    """What was taken from a price file, if any."""

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """`source` is a TOML file or the name of a bundled experiment."""
        bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}
        path = Path(source) if Path(source).is_file() else bundled.get(str(source))
        if path is None:
            names = ", ".join(bundled)
            raise InputError(f"{source} is neither a file nor a bundled experiment ({names})")
        try:
            settings = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as problem:
            raise InputError(f"{path} is not valid TOML: {problem}") from None
        return cls(path, settings, _dotted(settings.pop("sweep", {}), path))

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """Replace values by their dotted keys, as in {"market.rate": 0.03, "paths": 2000}."""
        with self._naming_the_file():
            if swept := [key for key in changes if key in self.sweep]:
                raise InputError(f"{swept[0]} is swept, so it cannot also be set")
            return replace(self, settings=self._changed(changes))

    def with_prices(self, history: PriceHistory, model: str | None = None) -> Self:
        """Start the EUA at the history's last price, and fit its process (or `model`) to it."""
        market = self._cases_for_study()[0][1].market
        before = market.asset(ALLOWANCE).process
        if model is None and type(before).__name__ not in FITS:
            raise InputError(
                f"{self.path}: {type(before).__name__} cannot be fitted to prices. "
                f"Name one of these with --model: {', '.join(FITS)}"
            )
        process = fit_process(model or type(before).__name__, history).value
        values = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(process).items()}
        if "drift" in values:
            values["drift"] = before.drift
        table = {"type": type(process).__name__} | {
            k: v for k, v in values.items() if v is not None
        }
        bare = "type" in self.settings["market"]["assets"][ALLOWANCE]
        changes: dict[str, Any] = {_EUA if bare else f"{_EUA}.process": table}
        notes = [*_what_was_taken(history, table), *history.notes]
        if not process.uses_shock and market.correlations:
            changes["market.correlations"] = {
                first: {second: value for second, value in row.items() if second != ALLOWANCE}
                for first, row in market.correlations.items()
                if first != ALLOWANCE
            }
            notes.append("A bootstrap takes no correlations, so those of the EUA were dropped.")
        if market.asset(ALLOWANCE).smile.level is not None:
            notes.append("Options keep the smile level that the experiment sets.")
        notes += [f"The sweep still sets {key}." for key in self.sweep if key.startswith(_EUA)]
        return replace(self.with_settings(changes), notes=tuple(notes))

    def cases(self) -> list[tuple[dict[str, Any], Tournament]]:
        """Each combination of swept values with its tournament, all checked before any is run."""
        with self._naming_the_file():
            return [(each, self._build(self._changed(each))) for each in combinations(self.sweep)]

    def models(self) -> dict[str, PriceProcess]:
        """The rival processes for the EUA that the file lists under [models], for `model_risk`."""
        return self._built(dict[str, PriceProcess], self._study_table("models"), "models")

    def run(self, *, workers: int | None = None, progress: bool = True) -> Results:
        return run_cases(self.cases(), workers, progress, self.notes)

    def _cases_for_study(self) -> list[tuple[dict[str, Any], Tournament]]:
        """For a study that plays no strategy: a file that has none gets a stand-in."""
        if self.settings.get("strategies"):
            return self.cases()
        return self.with_settings({"strategies": {"wait": {"type": "NaiveBuyer"}}}).cases()

    def _study_table(self, name: str, swept: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """A copy of the file's [hedge] or [backtest], in the case that has the `swept` values."""
        with self._naming_the_file():
            table = self._changed(swept or {}).get(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{name} must be a table of keys and values, not {table!r}")
        return table

    def _built(self, kind: type[T], value: Any, key: str) -> T:
        """`value` as a `kind`, which may be any type hint. Messages name the file and `key`."""
        with self._naming_the_file():
            return Builder(self.path.parent).build(kind, value, key)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as problem:
            raise InputError(f"{self.path}: {problem}") from problem.__cause__

    def _build(self, settings: dict[str, Any]) -> Tournament:
        check_keys(Tournament, settings, "", also=(*_STUDIES, "sweep"))
        settings = {key: value for key, value in settings.items() if key not in _STUDIES}
        strategies = settings.get("strategies")
        for table in strategies.values() if isinstance(strategies, dict) else ():
            if isinstance(table, dict) and isinstance(table.get("belief"), dict):
                table["belief"] = _overlaid(settings.get("market"), table["belief"])
        return Builder(self.path.parent).build(Tournament, settings, "")

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        settings = copy.deepcopy(dict(self.settings))
        for key, value in changes.items():
            *parents, last = key.split(".")
            table = settings
            for depth, name in enumerate(parents):
                if parents[:depth] in _NAMED_TABLES and name not in table:
                    raise InputError(f"{key}: no {name!r}. {suggest(name, table)}")
                table = table.setdefault(name, {})
                if not isinstance(table, dict):
                    raise InputError(f"{key} goes inside {name}, which is no table")
            table[last] = copy.deepcopy(value)
        return settings


def _dotted(table: Any, path: Path, prefix: str = "") -> dict[str, Any]:
    """TOML nests a dotted key unless it is quoted; both spellings mean the same here."""
    if not isinstance(table, dict):
        raise InputError(f"{path}: sweep must be a table of keys and lists of values")
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = prefix + name
        flat |= _dotted(value, path, f"{key}.") if isinstance(value, dict) else {key: value}
    return flat


def _overlaid(base: Any, changes: Any) -> Any:
    """`changes` on top of `base`. A table that names its type replaces the old one whole."""
    if not isinstance(base, dict) or not isinstance(changes, dict) or "type" in changes:
        return changes
    return base | {name: _overlaid(base.get(name), value) for name, value in changes.items()}


def _what_was_taken(history: PriceHistory, table: dict[str, Any]) -> list[str]:
    first, last = history.prices.index[[0, -1]].date
    fitted = ", ".join(
        f"{name} {value:.4g}"
        for name, value in table.items()
        if name not in ("type", "price", "drift", "history", "shift")
    )
    drift = "the carry" if "drift" not in table else f"{table['drift']:.1%} a year"
    return [
        f"Read {len(history.prices):,} prices, {first} to {last}, from column {history.column!r} "
        f"of {history.source}.",
        f"Taken for the EUA: start price {table['price']:.2f} EUR/t (the last, of {last}) and "
        f"{table['type']} dynamics with {fitted}.",
        "Not taken: the start date, the other prices and the trading terms are the experiment's"
        + ("." if table["type"] == "MeanReverting" else f", and the drift stays {drift}."),
    ]
