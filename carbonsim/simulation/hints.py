"""What a constructor takes, and whether a value from a file is of that type."""

import inspect
import math
import typing
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, get_origin

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from carbonsim._checks import suggest
from carbonsim.errors import InputError


def dotted(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def is_table(hint: Any) -> bool:
    if get_origin(hint) in (Mapping, dict):
        return True
    plain = ("builtins", "typing", "datetime", "collections.abc", "pathlib", "numpy")
    return inspect.isclass(hint) and get_origin(hint) is None and hint.__module__ not in plain


def check_keys(cls: type, table: Mapping[str, Any], key: str, also: Sequence[str] = ()) -> None:
    known = [*parameters_of(cls)[0], *also]
    for name in table:
        if name not in known:
            raise InputError(f"{dotted(key, name)} is not a known key. {suggest(name, known)}")


def checked(hint: Any, options: tuple[Any, ...], value: Any, key: str) -> Any:
    _refuse_nan(value, key)
    if isinstance(value, list) and any(tuple in (option, get_origin(option)) for option in options):
        value = tuple(value)
    try:
        return _validator(hint).validate_python(value, strict=True)
    except PydanticUserError:
        return value  # A type of the user's own, for their constructor to judge.
    except ValidationError as problem:
        wanted = (
            problem.errors()[0]["msg"].removeprefix("Input should be ").removeprefix("a valid ")
        )
        wanted = {"an instance of Sequence": "list"}.get(wanted, wanted)
        raise InputError(f"{key} cannot be {value!r}; expected: {wanted}") from None


def _refuse_nan(value: Any, key: str) -> None:
    """Here, so that it holds for a user's class that checks nothing."""
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{key} must be a finite number, not nan")
    if isinstance(value, dict):
        for name, each in value.items():
            _refuse_nan(each, dotted(key, name))
    for each in value if isinstance(value, list) else ():
        _refuse_nan(each, key)


def _validator(hint: Any) -> TypeAdapter[Any]:
    try:
        return _kept_validator(hint, repr(hint))
    except TypeError:  # A hint that cannot be hashed.
        return TypeAdapter(hint)


@lru_cache(maxsize=256)
def _kept_validator(hint: Any, spelling: str) -> TypeAdapter[Any]:
    """Making one is slow. `spelling` tells apart unions that differ only in their order."""
    return TypeAdapter(hint)


@lru_cache(maxsize=256)
def parameters_of(cls: type) -> tuple[dict[str, Any], list[str]]:
    """The constructor's parameters with their types, following `**kwargs` to the base classes."""
    hints: dict[str, Any] = {}
    required = []
    for owner in cls.__mro__[:-1]:
        if "__init__" not in vars(owner):
            continue
        constructor = vars(owner)["__init__"]
        try:
            annotations = typing.get_type_hints(constructor)
        except NameError:
            annotations = {}
        _, *parameters = inspect.signature(constructor).parameters.values()
        for each in parameters:
            if (
                each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
                and each.name not in hints
            ):
                hints[each.name] = annotations.get(each.name, Any)
                if each.default is each.empty:
                    required.append(each.name)
        if not any(each.kind is each.VAR_KEYWORD for each in parameters):
            break
    return hints, required
