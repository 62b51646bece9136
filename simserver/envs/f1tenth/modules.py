"""Supplying `gym`, `f110_gym`, `f1tenth_gym` and `pyglet` to one process, without installing."""

import importlib
import sys
from collections.abc import Sequence
from enum import Enum
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import gymnasium
import numpy as np

from simserver.envs.f1tenth import old_gym, old_pyglet, old_wrappers
from simserver.envs.f1tenth.car import RaceCar
from simserver.envs.f1tenth.lidar import ScanSimulator2D
from simserver.envs.f1tenth.lines import CubicSpline2D, Raceline
from simserver.envs.f1tenth.main_env import F110Env
from simserver.envs.f1tenth.options import DEFAULTS, Integrator, deep_update
from simserver.envs.f1tenth.rendering import EnvRenderer
from simserver.envs.f1tenth.simulator import Simulator
from simserver.envs.f1tenth.track import Track, TrackSpec, find_track_dir
from simserver.envs.f1tenth.v1_env import F1TenthEnv

PACKAGES = ("gym", "f110_gym", "f1tenth_gym", "pyglet")


class DynamicModel(Enum):
    KS = 1
    ST = 2


def _named(*values: Any) -> dict[str, Any]:
    return {value.__name__: value for value in values}


def _of(module: ModuleType, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(module, name) for name in names}


_CORE = _of(old_gym, ["Env", "Wrapper", "ObservationWrapper", "RewardWrapper", "ActionWrapper"])
_REGISTRATION = _of(old_gym, ["make", "register", "registry", "EnvSpec"])
# The names in each module. A module also has its submodules as attributes.
_MODULES: dict[str, dict[str, Any]] = {
    "gym": _CORE | _REGISTRATION | {"Space": gymnasium.Space, "__version__": "0.19.0"},
    "gym.core": _CORE,
    "gym.envs": _REGISTRATION,
    "gym.envs.registration": _REGISTRATION,
    "gym.logger": {"set_level": lambda _level: None, "warn": gymnasium.logger.warn}
    | {"DEBUG": 10, "INFO": 20, "WARN": 30, "ERROR": 40, "DISABLED": 50},
    "gym.utils": _named(gymnasium.utils.EzPickle, gymnasium.utils.colorize),
    "gym.utils.seeding": _named(old_gym.np_random),
    "gym.wrappers": _of(old_wrappers, old_wrappers.__all__),
    "gym.wrappers.time_limit": _named(old_gym.TimeLimit),
    "f110_gym": {},
    "f110_gym.envs": _named(F110Env, Integrator, Simulator, RaceCar, ScanSimulator2D),
    "f110_gym.envs.base_classes": _named(Integrator, Simulator, RaceCar),
    "f110_gym.envs.f110_env": _named(F110Env, Integrator, Simulator),
    "f110_gym.envs.laser_models": _named(ScanSimulator2D),
    "f110_gym.envs.rendering": _named(EnvRenderer),
    "f1tenth_gym": {},
    "f1tenth_gym.envs": {"F110Env": F1TenthEnv},
    "f1tenth_gym.envs.base_classes": _named(DynamicModel, RaceCar) | {"IntegratorType": Integrator},
    "f1tenth_gym.envs.dynamic_models": _named(DynamicModel),
    "f1tenth_gym.envs.f110_env": {"F110Env": F1TenthEnv, "Track": Track},
    "f1tenth_gym.envs.integrator": {"IntegratorType": Integrator},
    "f1tenth_gym.envs.laser_models": _named(ScanSimulator2D),
    "f1tenth_gym.envs.rendering": _named(EnvRenderer),
    "f1tenth_gym.envs.rendering.renderer": _named(EnvRenderer),
    "f1tenth_gym.envs.track": _named(Track, TrackSpec, Raceline, find_track_dir),
    "f1tenth_gym.envs.track.cubic_spline": _named(CubicSpline2D),
    "f1tenth_gym.envs.track.raceline": _named(Raceline),
    "f1tenth_gym.envs.track.track": _named(Track, TrackSpec),
    "f1tenth_gym.envs.track.utils": _named(find_track_dir),
    "f1tenth_gym.envs.utils": _named(deep_update),
    "pyglet": {"version": "1.4.11"},
    "pyglet.gl": old_pyglet.GL_NAMES,
}
# Gymnasium has these with the same names, and their submodules too.
_FROM_GYMNASIUM = ("gym.spaces", "gym.error")
# These programs were written for NumPy 1.22, which still had these names.
_OLD_NUMPY = {"float": float, "int": int, "bool": bool, "object": object, "float_": np.float64}
_OLD_NUMPY |= {"Inf": np.inf, "infty": np.inf, "NaN": np.nan}  # type: ignore[dict-item]


def _not_supplied(name: str) -> str:
    return f"{name} is not supported by `simserver f1tenth`; docs/f1tenth.md lists what is"


def _names_in(module: str) -> dict[str, Any] | None:
    if module.startswith(_FROM_GYMNASIUM):
        real = importlib.import_module("gymnasium" + module.removeprefix("gym"))
        return {name: value for name, value in vars(real).items() if not name.startswith("_")}
    return _MODULES.get(module, {} if module.startswith("pyglet.") else None)


class _Supplier(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.partition(".")[0] not in PACKAGES:
            return None
        if _names_in(name) is None:
            raise ImportError(_not_supplied(name), name=name)
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        def missing(name: str) -> Any:
            full_name = f"{module.__name__}.{name}"
            if full_name in _MODULES or full_name in _FROM_GYMNASIUM:
                return importlib.import_module(full_name)
            if full_name.startswith("pyglet.") and not name.startswith("_"):
                return old_pyglet.Inert(full_name)
            raise AttributeError(_not_supplied(full_name))

        vars(module).update(_names_in(module.__name__) or {}, __getattr__=missing)


def _make_vector(
    id: str, num_envs: int = 1, asynchronous: bool = True, wrappers: Any = (), **keywords: Any
) -> Any:
    listed = [wrappers] if callable(wrappers) else wrappers
    mode = "async" if asynchronous else "sync"
    return gymnasium.make_vec(id, num_envs, mode, wrappers=listed, **keywords)


def supply(
    vehicle: str | None = None, map_folders: Sequence[str] = (), headless: bool = False
) -> None:
    """From now on, this process imports our modules under those names, even if others exist."""
    DEFAULTS.vehicle, DEFAULTS.headless = vehicle, headless
    DEFAULTS.map_folders = tuple(map(Path, map_folders))
    if any(isinstance(finder, _Supplier) for finder in sys.meta_path):
        return
    sys.meta_path.insert(0, _Supplier())
    for name, value in _OLD_NUMPY.items():
        vars(np).setdefault(name, value)

    # v1.0.0 was made for Gymnasium 0.29, whose wrappers pass unknown attributes on.
    gymnasium.Wrapper.__getattr__ = old_gym.Wrapper.__getattr__  # type: ignore[attr-defined]
    vars(gymnasium.vector).setdefault("make", _make_vector)
    entry_point = f"{F1TenthEnv.__module__}:F1TenthEnv"
    for name in ("f1tenth-v0", "f110-v0"):  # before its release, v1.0.0 had the second name
        gymnasium.register(name, entry_point, order_enforce=False, disable_env_checker=True)
