"""The interfaces of f1tenth_gym: `F110Env` of its main branch, and `F1TenthEnv` of its v1.0.0."""

from simserver.envs.f1tenth.main_env import F110Env
from simserver.envs.f1tenth.options import DEFAULT_PARAMS, Integrator, OptionError
from simserver.envs.f1tenth.track import Raceline, Track
from simserver.envs.f1tenth.v1_env import F1TenthEnv

__all__ = [
    "DEFAULT_PARAMS",
    "F1TenthEnv",
    "F110Env",
    "Integrator",
    "OptionError",
    "Raceline",
    "Track",
]
