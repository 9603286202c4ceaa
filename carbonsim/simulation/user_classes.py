"""Finds the class that an experiment file names."""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle

from carbonsim._checks import suggest
from carbonsim.agents.power_plant import PowerPlant
from carbonsim.agents.steel import SteelCompany
from carbonsim.errors import InputError, SimulationError
from carbonsim.instruments.linear import Future, Spot
from carbonsim.instruments.options import Call, Put
from carbonsim.markets.bootstrap import Bootstrap
from carbonsim.markets.processes import ARCH, GBM, JumpDiffusion, MeanReverting
from carbonsim.strategies.delta import DeltaHedger
from carbonsim.strategies.mean_cvar import MeanCVaR
from carbonsim.strategies.naive import NaiveBuyer

_BUILT_IN: tuple[type, ...] = (
    GBM, ARCH, JumpDiffusion, MeanReverting, Bootstrap, Spot, Future, Call, Put,
    SteelCompany, PowerPlant, NaiveBuyer, DeltaHedger, MeanCVaR,
)  # fmt: skip


def built_in_names(base: type) -> dict[str, type]:
    return {each.__name__: each for each in _BUILT_IN if issubclass(each, base)}


def find_class(name: object, base: type, folder: Path) -> type:
    """`name` is a built-in class, "file.py:Class" beside the experiment, or "module:Class"."""
    built_in = built_in_names(base)
    if not isinstance(name, str) or ":" not in name:
        if not isinstance(name, str) or name not in built_in:
            raise InputError(
                f"cannot be {name!r}. {suggest(str(name), built_in)} "
                'For a class of your own, write "file.py:Class".'
            )
        return built_in[name]
    source, _, attribute = name.rpartition(":")
    try:
        module = (
            _load(folder / source) if source.endswith(".py") else importlib.import_module(source)
        )
    except InputError:
        raise
    except Exception as failure:
        message = SimulationError.from_failure(f"names {source}, which does not load", failure)
        raise InputError(str(message)) from failure
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    }
    if attribute not in classes:
        raise InputError(
            f"names {attribute!r}, but {source} has no {base.__name__} of that name. "
            f"{suggest(attribute, classes)}"
        )
    return classes[attribute]


def _load(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"names {path}, which does not exist")
    # Keyed by content too, so that a file edited since the last run is loaded afresh.
    source = path.read_bytes()
    digest = hashlib.sha256(bytes(path.resolve()) + source).hexdigest()
    name = f"carbonsim_user_{digest[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # Workers could not import it.
    return sys.modules[name]
