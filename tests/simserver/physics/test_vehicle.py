import functools
import json
import math
import re

import msgspec
import numpy as np
import pytest

from protocol.errors import RequestError
from protocol.wire.cars import read_vehicle
from simserver.physics import PRESETS, Vehicle, resolve
from tests.paths import ROOT
from tests.simserver.physics.proving_ground import Fleet


@pytest.mark.parametrize("preset", PRESETS)
def test_a_copy_of_a_preset_is_a_users_file_and_so_are_resolved_parameters(preset):
    _, params = read_vehicle(ROOT / "simserver" / "physics" / "presets" / f"{preset}.toml")
    vehicle = resolve(preset, {})
    assert resolve("textbook", params) == vehicle
    sent = json.loads(json.dumps(msgspec.to_builtins(vehicle), allow_nan=False))
    assert hash(resolve("f1tenth", sent)) == hash(vehicle)


@pytest.mark.parametrize(
    ("preset", "params", "named", "models"),
    [
        ("sports", {}, (None, None), ("slip", "coupled")),
        ("sports", {}, ("gearbox", None), ("gearbox", "linear")),
        ("sports", {"longitudinal": "gearbox"}, (None, None), ("gearbox", "linear")),
        ("sports", {}, (None, "ackermann"), ("slip", "ackermann")),
        ("textbook", {}, (None, "coupled"), ("slip", "coupled")),
        ("textbook", {}, ("gearbox", "coupled"), ("slip", "coupled")),
        ("textbook", {"lateral": "coupled"}, (None, None), ("slip", "coupled")),
        ("textbook", {"lateral": "coupled"}, ("gearbox", None), ("gearbox", "linear")),
        ("textbook", {"lateral": "coupled"}, (None, "kinematic"), ("point_mass", "kinematic")),
    ],
)
def test_coupled_implies_slip_unless_only_another_model_is_named(preset, params, named, models):
    vehicle = resolve(preset, params, *named)
    assert (vehicle.longitudinal, vehicle.lateral) == models


@pytest.mark.parametrize(
    ("params", "named"),
    [
        ({"mass": 0}, "mass"),
        ({"mass": math.nan}, "mass"),
        ({"mass": math.inf}, "mass"),
        ({"mass": "heavy"}, "mass"),
        ({"mass": True}, "mass"),
        ({"mass": None}, "mass"),
        ({"mass": 10**400}, "mass"),
        ({"masss": 1}, "did you mean 'mass'"),
        ({"drag": -1}, "drag"),
        ({"steer_delay": 0.51}, "steer_delay"),
        ({"magic_front": [10, 1.3, 1]}, "magic_front"),
        ({"magic_rear": [10, 1.3, 4000, 0]}, "magic_rear"),
        ({"max_steer": 35}, "max_steer"),
        ({"max_speed": -math.inf}, "max_speed"),
        ({"efficiency": 1.2}, "efficiency"),
        ({"drive": "raer"}, "did you mean 'rear'"),
        ({"abs": "yes"}, "abs"),
        ({"lateral": "ackerman"}, "did you mean 'ackermann'"),
        ({"gear_ratios": []}, "gear_ratios"),
        ({"gear_ratios": [1, 2]}, "gear_ratios"),
        ({"gear_ratios": list(range(20, 0, -1))}, "gear_ratios"),
        ({"torque_curve": [[1000, 200]]}, "torque_curve"),
        ({"torque_curve": [[2000, 200], [1000, 200]]}, "torque_curve"),
        ({"torque_curve": [[0, 0], [1000, 200]]}, "torque_curve"),
        ({"torque_curve": [1000, 200]}, "torque_curve"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(params, named):
    with pytest.raises(RequestError, match=named) as refusal:
        resolve("sports", params)
    assert refusal.value.code == "bad_request"


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(RequestError, match="did you mean 'sports'"):
        resolve("sport", {})


def test_numpy_values_are_taken_and_infinity_lifts_a_limit():
    params = {"mass": np.float32(4), "gear_ratios": np.array([2, 1]), "max_speed": math.inf}
    vehicle = resolve("f1tenth", params)
    assert (vehicle.mass, vehicle.gear_ratios, vehicle.max_speed) == (4, (2, 1), None)


def test_a_long_torque_curve_keeps_its_shape():
    rpm = np.arange(1000, 7001, 100)
    torque = 400 - ((rpm - 4500) / 250) ** 2
    kept = np.array(resolve("sports", {"torque_curve": np.c_[rpm, torque]}).torque_curve)
    assert len(kept) == 10
    assert np.interp(rpm, *kept.T) == pytest.approx(torque, rel=0.02)


def _changed(name, value):
    if name == "torque_curve":
        return [[rpm, 0.9 * torque] for rpm, torque in value]
    if name == "gear_ratios":
        return [0.9 * ratio for ratio in value]
    special = {"drive": "all", "max_speed": 20, "abs": False, "traction_control": False}
    special |= {"friction_front": 0.9, "friction_rear": 0.9, "speed_lag": 0.5, "downforce": 2}
    special |= dict.fromkeys(["magic_front", "magic_rear"], (12, 1.5, 1.0, 0.3))
    if name not in special and value == 0:
        return 0.1
    return special[name] if name in special else 0.9 * value


@functools.cache
def _unchanged(tyre):
    return _outcome(tyre=tyre)


def _outcome(**params):
    params = {"downforce": 1} | params  # or its balance would do nothing
    fleet = Fleet(
        "sports", [("point_mass", "kinematic"), ("slip", "coupled")], speed=30, rate=20, **params
    )
    fleet.drive(2, throttle=1)
    for command in (
        {"steer": 0.2},
        {"steer": -0.2},
        {"steer": 1},
        {"brake": 0.5},
        {"brake": 1},
        {"handbrake": 0.5},
    ):
        fleet.drive(0.4, **command)
    fleet.drive(1, gear=-1, throttle=0.3)
    fleet.drive(6, speed=3)
    return [fleet[name].tolist() for name in ("x", "y", "yaw")]


# The tyres have tests of their own, and `wall_length` is tested with the preset that uses it.
@pytest.mark.parametrize(
    "name", [n for n in Vehicle.__struct_fields__[2:] if n not in ("tyre", "wall_length")]
)
def test_pitfall_17_every_parameter_has_an_effect(name):
    tyre = "magic_formula" if name.startswith("magic") else "brush"
    changed = {name: _changed(name, getattr(resolve("sports", {}), name))}
    assert _outcome(tyre=tyre, **changed) != _unchanged(tyre)


def test_the_docs_name_every_parameter():
    page = (ROOT / "docs" / "vehicles.md").read_text(encoding="utf-8")
    assert set(Vehicle.__struct_fields__) <= set(re.findall(r"`(\w+)`", page))
