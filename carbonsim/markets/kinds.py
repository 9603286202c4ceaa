"""The kinds of instrument that trading costs can be set for."""

from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import Any
from weakref import WeakSet

from carbonsim._checks import suggest
from carbonsim.errors import InputError

_BUILT_IN = ("spot", "future", "option")
_MEANT = {"call": "option", "put": "option", "forward": "future", "eua0": "spot"}

instrument_classes: WeakSet[Any] = WeakSet()
"""Every subclass of `Instrument` enters itself here, so that users' own kinds are known."""


def check_spelling(kinds: Iterable[object]) -> None:
    """Refuse only what is nearly a built-in kind, as a user's class may be defined later."""
    for kind in _unknown(kinds):
        word = str(kind).strip().casefold()
        near = [each for each in _BUILT_IN if _is_near(word, each)]
        if meant := near[0] if near else _MEANT.get(word.removesuffix("s")):
            raise InputError(
                f"costs_by_kind.{kind} is no kind of instrument. Did you mean {meant!r}? "
                "If it is a kind of your own, define its class first."
            )


def check_known(name: str, kinds: Iterable[object]) -> None:
    for kind in _unknown(kinds):
        raise InputError(
            f"{name}.{kind} would cost nothing, as no instrument has that kind. "
            f"{suggest(str(kind), _known())}"
        )


def _known() -> list[str]:
    defined = {each.kind for each in instrument_classes if isinstance(each.kind, str)}
    return [*_BUILT_IN, *sorted(defined.difference(_BUILT_IN))]


def _unknown(kinds: Iterable[object]) -> list[object]:
    return [kind for kind in kinds if kind not in _known()]


def _is_near(word: str, kind: str) -> bool:
    return abs(len(word) - len(kind)) <= 1 and SequenceMatcher(None, word, kind).ratio() >= 0.8
