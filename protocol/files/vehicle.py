"""Vehicle files: our own TOML, and the YAML of f1tenth_gym, f1tenth_simulator and eufs_sim."""

import logging
from pathlib import Path
from typing import Any

from protocol.errors import UserError
from protocol.files.documents import MOST_YAML, Node, parse_yaml
from protocol.files.text import read_text
from protocol.files.toml import read_toml

__all__ = ["read_vehicle_file"]

log = logging.getLogger(__name__)

_GRAVITY = 9.81  # m/s², as those simulators have it
_MODEL_MASS, _LIGHTEST_CAR = 3.74, 200.0  # kg
# Our name for each value, and then f1tenth_gym's and f1tenth_simulator's
_F1TENTH_KEYS = {
    "mass": ("m", "mass"),
    "yaw_inertia": ("I", "moment_inertia"),
    "cg_to_front": ("lf", "l_cg2front"),
    "cg_to_rear": ("lr", "l_cg2rear"),
    "cg_height": ("h", "height_cg"),
    "friction": ("mu", "friction_coeff"),
    "max_steer": ("s_max", "max_steering_angle"),
    "max_steer_rate": ("sv_max", "max_steering_vel"),
    "max_speed": ("v_max", "max_speed"),
    "length": ("length",),
    "width": ("width",),
    # These become forces:
    "front": ("C_Sf", "C_S_front"),
    "rear": ("C_Sr", "C_S_rear"),
    "acceleration": ("a_max", "max_accel"),
    "braking": ("max_decel", "a_max"),
}
# What f1tenth_gym uses for a value that a file leaves out
_F1TENTH_DEFAULTS = {
    "mass": _MODEL_MASS,
    "cg_to_front": 0.15875,
    "cg_to_rear": 0.17145,
    "friction": 1.0489,
    "front": 4.718,
    "rear": 5.4562,
    "acceleration": 9.51,
    "braking": 9.51,
}
_F1TENTH_MARKS = [
    key for name in ("cg_to_front", "friction", "front") for key in _F1TENTH_KEYS[name]
]
_EUFS_KEYS = {
    "yaw_inertia": "inertia.I_z",
    "cg_height": "kinematics.h_cg",
    "track_width": "kinematics.axle_width",
    "wheel_radius": "tire.radius",
    "drag": "aero.C_drag",
    "downforce": "aero.C_Down",
    "max_steer": "input_ranges.steering.max",
}
_SIZE_KEYS = ("mass", "cg_to_front", "cg_to_rear", "length")
_COMPLETE_KEYS = (*_SIZE_KEYS, "engine_force", "cornering_stiffness_front", "torque_curve")


def read_vehicle_file(path: Path) -> tuple[str | None, dict[str, Any]]:
    """The preset that the file builds on, if it names one, and its parameters in our terms."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return _converted(parse_yaml(path, read_text(path, 4 * MOST_YAML).content))
    params = read_toml(path, dict[str, Any])
    base = params.pop("base", None)
    if not isinstance(base, str | None):
        raise UserError(f"{path}: `base` must be the name of a preset")
    for warning in _doubts(base, params):
        log.warning("warning: %s: %s", path, warning)
    return base, params


def _doubts(base: str | None, params: dict[str, Any]) -> list[str]:
    """Legal files that are unlikely to mean what they say."""
    doubts = []
    mass = params.get("mass")
    if not isinstance(mass, int | float):
        mass = None
    if base is None and not all(key in params for key in _COMPLETE_KEYS):
        suited = "sports" if mass is None or mass > 500 else "formula_student"
        suited = "f1tenth" if mass is not None and mass < 30 else suited
        doubts.append(
            "it has no `base`, so what it leaves out comes from the track's default car; "
            f'add a line such as base = "{suited}"'
        )
    mass = mass or (_MODEL_MASS if (base or "f1tenth").startswith("f1tenth") else _LIGHTEST_CAR)
    load = mass * _GRAVITY / 2
    # A tyre's stiffness is 3 to 30 times its load for each radian.
    for key in ("cornering_stiffness_front", "cornering_stiffness_rear"):
        if isinstance(value := params.get(key), int | float) and 0 < value < min(load, 100):
            doubts.append(
                f"`{key}` is in N/rad, and {value:g} gives almost no grip; if it is for each unit "
                "of load, as f1tenth_gym's C_S is, multiply it by friction and the axle's load in N"
            )
    return doubts


def _converted(root: Node) -> tuple[str, dict[str, Any]]:
    """The values may be nested, as under `ros__parameters`."""
    for table in root.tables():
        if "inertia" in table and "kinematics" in table:
            return "formula_student", _eufs(table)
        if any(key in table for key in _F1TENTH_MARKS):
            return "f1tenth", _f1tenth(table)
    raise root.error(
        "is not a vehicle file of f1tenth_gym (mu, C_Sf, lf…), f1tenth_simulator (friction_coeff, "
        "C_S_front…) or eufs_sim (inertia, kinematics…); our own parameters go in a .toml file"
    )


def _f1tenth(table: Node) -> dict[str, Any]:
    given = {
        name: _positive(table[key], zero=name == "cg_height")
        for name, keys in _F1TENTH_KEYS.items()
        for key in reversed(keys)
        if key in table
    }
    values = _F1TENTH_DEFAULTS | given
    front, rear = values.pop("front"), values.pop("rear")
    grip = values["friction"] * values["mass"] * _GRAVITY
    front_share = values["cg_to_rear"] / (values["cg_to_front"] + values["cg_to_rear"])
    values["cornering_stiffness_front"] = front * grip * front_share
    values["cornering_stiffness_rear"] = rear * grip * (1 - front_share)
    values["engine_force"] = values.pop("acceleration") * values["mass"]
    values["brake_force"] = values.pop("braking") * values["mass"]
    return values


def _eufs(table: Node) -> dict[str, Any]:
    mass, wheelbase = _positive(table["inertia"]["m"]), _positive(table["kinematics"]["l"])
    share = table["kinematics"]["w_front"]
    if not 0 < (front_share := share.number()) < 1:
        raise share.error("is the front axle's share of the weight, between 0 and 1")
    b, c, d = (table["tire"][key].number() for key in "BCD")
    stiffness = abs(b * c * d) * mass * _GRAVITY
    values = {
        "mass": mass,
        "cg_to_front": wheelbase * (1 - front_share),
        "cg_to_rear": wheelbase * front_share,
        "friction": abs(d),
        "downforce_balance": front_share,  # eufs_sim shares it as it does the weight
        "cornering_stiffness_front": stiffness * front_share,
        "cornering_stiffness_rear": stiffness * (1 - front_share),
    }
    for name, place in _EUFS_KEYS.items():
        node: Node | None = table
        for key in place.split("."):
            node = node[key] if node is not None and key in node else None
        if node is not None:
            values[name] = node.number()
    return values


def _positive(node: Node, zero: bool = False) -> float:
    value = node.number()
    if value < 0 or (value == 0 and not zero):
        raise node.error("must be above 0")
    return value
