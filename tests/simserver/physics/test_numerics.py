"""Every pair of models stays finite, physical and accurate, at every rate."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from simserver.physics import PRESETS, STATE_COLUMNS, Vehicle, stages
from simserver.physics.car import LATERAL
from tests.simserver.physics.proving_ground import (
    IDEAL_PRESETS,
    NO_AIDS,
    NO_RESISTANCE,
    PAIRS,
    SAMPLE,
    SLIDING,
    Fleet,
    G,
    OneCar,
)

RATES = [20, 100, 1000]
MOTION = [name for name in STATE_COLUMNS if name != "cmd_speed"]


def random_command(random, count):
    steer = random.uniform(-2, 2, count) * random.choice([0.05, 1], count)
    if random.random() < 0.25:
        return {"steer": steer, "speed": random.uniform(-15, 40, count)}
    return {
        "steer": steer,
        "throttle": random.uniform(-0.5, 2, count),
        "brake": random.uniform(-3, 1.5, count),
        "handbrake": random.uniform(-6, 1.5, count),
        "gear": random.choice([-1, 0, 1, 2, 3, 99], count),
    }


def is_model(fleet, *laterals):
    return np.isin(fleet["lateral"], [LATERAL.index(name) for name in laterals])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("preset", PRESETS)
def test_pitfall_12_random_commands_keep_every_model_finite_and_physical(preset, rate):
    fleet = Fleet(preset, each=6, speed=15, rate=rate)
    random, vehicle = np.random.default_rng(rate), fleet.vehicle
    dynamic, fastest = is_model(fleet, "linear", "coupled"), np.full(fleet.count, 15.0)
    for _ in range(12 if rate == 1000 else 60):
        fleet.drive(random.choice([0.05, 0.3, 1]), **random_command(random, fleet.count))
        assert all(np.isfinite(fleet[name]).all() for name in MOTION)
        speed = np.hypot(fleet["vx"], fleet["vy"])
        assert speed[dynamic].max() < 80
        fastest = np.maximum(fastest, speed)
        # No axle whirls about the centre of gravity as fast as the car has ever travelled.
        assert (np.abs(fleet["yaw_rate"]) * vehicle.wheelbase / 2 < fastest)[dynamic].all()
        assert (np.abs(fleet["steer"]) <= vehicle.max_steer).all()
    fleet.drive(10, brake=1, steer=1)
    assert not any(fleet[name].any() for name in ("vx", "vy", "yaw_rate", "rolling_speed"))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("preset", IDEAL_PRESETS)
def test_pitfall_12_reversing_at_full_lock_turns_as_geometry_says(preset, rate):
    fleet = Fleet(preset, rate=rate)
    lock, wheelbase = fleet.vehicle.max_steer, fleet.vehicle.wheelbase
    fleet.drive(4, speed=-wheelbase / 4, steer=lock)
    curvature = fleet["yaw_rate"] / fleet["vx"] * wheelbase
    exact = is_model(fleet, "ackermann", "coupled")
    assert curvature[exact] == pytest.approx(math.tan(lock), rel=0.02)
    assert ((curvature > 0.99 * math.sin(lock)) & (curvature < 1.02 * math.tan(lock))).all()


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("preset", PRESETS)
def test_a_parked_car_stays_put_however_the_wheel_is_turned(preset, rate):
    fleet = Fleet(preset, rate=rate)
    start = [fleet[name].copy() for name in ("x", "y", "yaw")]
    for steer, brake in ((1, 0), (-1, 1), (0.1, 0)):
        fleet.drive(0.5, steer=steer, brake=brake)
    assert np.array_equal([fleet[name] for name in ("x", "y", "yaw")], start)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("preset", ["textbook", "f1tenth"])
def test_a_car_passes_through_zero_smoothly_and_on_the_ackermann_circle(preset, rate):
    fleet = Fleet(preset, SLIDING, speed=0.4, rate=rate)
    fleet.drive(0.5, steer=0.1)
    for _ in fleet.ticks(1.5, steer=0.1, gear=-1, throttle=0.35 if preset == "textbook" else 0.06):
        slow = np.abs(fleet["vx"]) < 0.5
        expected = fleet["vx"] * math.tan(0.1) / fleet.vehicle.wheelbase
        scale = 0.5 * 0.1 / fleet.vehicle.wheelbase
        assert fleet["yaw_rate"][slow] == pytest.approx(expected[slow], abs=0.05 * scale)
        assert ((fleet["ax"] < -0.2) & (fleet["ax"] > -2.5)).all()
    assert (fleet["vx"] < -0.2).all()


@pytest.mark.parametrize("preset", ["textbook", "f1tenth"])
def test_a_spin_under_full_power_never_winds_up(preset):
    fleet = Fleet(preset, SLIDING, speed=20, rate=20)
    for _ in fleet.ticks(120, steer=1, throttle=1):
        assert np.abs(fleet["yaw_rate"]).max() * fleet.vehicle.wheelbase < 20


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if pair[1] != "two_wheel"], ids="+".join)
def test_halving_the_step_quarters_the_error(pair):
    def end(rate):
        car = OneCar("textbook", *pair, speed=22, rate=rate, max_steer_rate=0.02)
        state = car.drive(2, steer=0.02, throttle=0.4, gear=3)
        return complex(state.x, state.y)

    coarse, middle, fine = end(100), end(200), end(400)
    assert 3.4 < abs(coarse - middle) / abs(middle - fine) < 4.8


def test_two_wheel_is_first_order():
    ends = [OneCar("textbook", None, "two_wheel", speed=10, rate=rate) for rate in (50, 100, 200)]
    coarse, middle, fine = (car.drive(2, steer=0.2).y for car in ends)
    assert (coarse - middle) / (middle - fine) == pytest.approx(2, abs=0.1)


def test_ackermann_is_exact_for_any_step():
    state = OneCar("f1tenth", None, "ackermann", speed=20, rate=20, max_steer_rate=None)
    radius = state.vehicle.wheelbase / math.tan(0.4)
    centre = complex(-state.vehicle.cg_to_rear, radius)
    end = state.drive(1, speed=20, steer=0.4)
    assert complex(end.x, end.y) == pytest.approx(centre * (1 - np.exp(20j / radius)), abs=1e-9)


@pytest.mark.parametrize("pair", SAMPLE, ids="+".join)
def test_pitfall_16_published_velocities_and_accelerations_integrate_to_the_pose(pair):
    car = OneCar("sports", *pair, speed=25, **NO_AIDS)
    position, velocity, yaw, widest = 0j, 25 + 0j, 0.0, 0.0
    for command in ({"steer": 0.2, "handbrake": 1}, {"steer": -0.1, "throttle": 1}, {"brake": 1}):
        run = car.trace(1.5, **command)
        heading = np.unwrap(run.yaw)
        halfway = np.exp(0.5j * (heading[1:] + heading[:-1]))
        position += trapezoid((run.vx + 1j * run.vy) * np.exp(1j * heading), dx=0.01)
        velocity += ((run.ax + 1j * run.ay)[1:] * halfway).sum() * 0.01
        yaw += trapezoid(run.yaw_rate, dx=0.01)
        widest = max(widest, np.abs(run.sideslip).max())
        assert abs(position - complex(run.x[-1], run.y[-1])) < 0.03
        assert abs(velocity - (run.vx[-1] + 1j * run.vy[-1]) * np.exp(1j * heading[-1])) < 0.01
        assert abs(math.remainder(yaw - run.yaw[-1], math.tau)) < 0.02
    assert widest > {"coupled": 1, "linear": 0.02}.get(pair[1], 0.09)


@pytest.mark.parametrize("rate", [20, 100])
def test_every_model_carries_on_from_a_knock_without_gaining_speed(rate):
    fleet = Fleet("sports", each=20, speed=10, rate=rate)
    random = np.random.default_rng(3)
    for name, spread in (("vx", 8), ("vy", 5), ("yaw_rate", 2), ("ax", 500)):
        fleet[name][:] = random.uniform(-spread, spread, fleet.count)
    knocked = {name: fleet[name].copy() for name in ("vx", "vy")}
    energy = fleet.energy()
    fleet.drive(1 / rate)
    simple = ~is_model(fleet, "linear", "coupled")
    assert np.abs(fleet["vx"] - knocked["vx"])[simple].max() < 1.1 * G / rate
    assert np.abs(fleet["vy"][simple]).max() < 1e-12
    assert (fleet.energy() < energy)[fleet["longitudinal"] + fleet["lateral"] != 6].all()
    fleet.drive(3)
    top = np.sqrt(2 * energy / fleet.vehicle.mass)
    assert (np.hypot(fleet["vx"], fleet["vy"]) < top).all()


def test_a_car_moves_the_same_in_any_row_and_any_split_of_the_rows():
    for pair in PAIRS:
        fleet = Fleet("sports", [pair], each=21, speed=20)
        fleet["x"][:] = fleet["y"][:] = 0.0
        fleet.world.command_columns(steer=0.3, throttle=0.7, handbrake=0.6)
        for _ in range(100):
            for stage in stages(*pair):
                for start, stop in ((0, 1), (1, 20), (20, 21)):
                    stage(fleet.world.cars.table, start, stop, 0.01)
        assert all(len(set(fleet[name].tolist())) == 1 for name in MOTION)
        assert fleet["yaw"][0] != 0


def _extremes(field):
    kind = field.type.types[0] if isinstance(field.type, msgspec.inspect.UnionType) else field.type
    if not isinstance(kind, msgspec.inspect.FloatType):
        return None
    return st.sampled_from([1e-300 if kind.ge is None else kind.ge, kind.le])


EXTREMES = {
    field.name: values
    for field in msgspec.inspect.type_info(Vehicle).fields
    if (values := _extremes(field)) is not None
} | {
    "gear_ratios": st.sampled_from([[1000, 0.01], [0.01]]),
    "torque_curve": st.sampled_from([[[0, 1e6], [1, 0]], [[0, 1e-9], [1e6, 1e6]]]),
    "drive": st.sampled_from(["front", "all"]),
    "abs": st.booleans(),
    "traction_control": st.booleans(),
}


@given(st.fixed_dictionaries({}, optional=EXTREMES), st.sampled_from([-200, 0, 200]))
def test_any_vehicle_that_is_accepted_stays_finite(params, speed):
    fleet = Fleet("textbook", SAMPLE, each=4, speed=speed, rate=20, **params)
    random = np.random.default_rng(0)
    for _ in range(8):
        fleet.drive(2, **random_command(random, fleet.count))
    fleet.drive(1, speed=1e308, steer=-1e308)
    assert all(np.isfinite(fleet[name]).all() for name in MOTION)
    assert np.abs(fleet["vx"]).max() < 1e5


def test_cornering_costs_linear_no_speed():
    car = OneCar("bmw320i", speed=15, **NO_RESISTANCE)
    state = car.drive(20, steer=0.08)
    assert math.hypot(state.vx, state.vy) == pytest.approx(15, abs=1e-9)
