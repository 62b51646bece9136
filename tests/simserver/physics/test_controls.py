"""Pedals, gears, driver aids, the speed command and telemetry."""

import math

import numpy as np
import pytest

from protocol.wire.messages import Telemetry
from protocol.wire.stamp import Message
from simserver.physics.car import LINEAR
from tests.simserver.physics.proving_ground import (
    GEARED,
    IDEAL_PRESETS,
    LONGITUDINAL,
    NO_AIDS,
    NO_RESISTANCE,
    PAIRS,
    SAMPLE,
    SLIDING,
    Fleet,
    G,
    OneCar,
)


@pytest.mark.parametrize("rate", [20, 100])
@pytest.mark.parametrize("preset", IDEAL_PRESETS)
def test_the_speed_command_holds_its_speed_in_a_bend_and_zero_stops(preset, rate):
    fleet = Fleet(preset, rate=rate)
    for speed, steer in ((15, 0), (4, 0.1), (-3, 0.1), (0.05, 0.3)):
        fleet.drive(12, speed=speed, steer=steer)
        along_path = np.copysign(np.hypot(fleet["vx"], fleet["vy"]), fleet["vx"])
        held = np.where(fleet["lateral"] == LINEAR, along_path, fleet["vx"])
        assert held / fleet["forward_share"] == pytest.approx(speed, abs=1e-3)
    fleet.drive(1, speed=0, steer=0.3)
    assert not fleet["vx"].any()


@pytest.mark.parametrize("longitudinal", LONGITUDINAL)
def test_only_reverse_gear_backs_a_car(longitudinal):
    car = OneCar("sports", longitudinal, "ackermann", speed=5)
    assert car.trace(2, brake=1).vx.min() == 0
    assert car.drive(1, brake=1, throttle=0.3).vx == 0
    assert car.drive(1, gear=0, throttle=1).vx == 0
    assert car.drive(1, gear=-1, throttle=0.5).vx < -1
    assert car.drive(1, handbrake=1).vx == 0


@pytest.mark.parametrize("longitudinal", LONGITUDINAL)
def test_pedals_past_their_range_are_clamped(longitudinal):
    wild, tame = (OneCar("textbook", longitudinal) for _ in range(2))
    assert wild.drive(1, throttle=9, brake=-9, steer=9) == tame.drive(1, throttle=1, steer=0.7)


def test_the_wheel_turns_no_faster_than_its_rate():
    steer = OneCar("bmw320i").trace(3, steer=2).steer
    assert steer == pytest.approx(np.minimum(0.4 * np.arange(301) / 100, 1.066))


@pytest.mark.parametrize("longitudinal", LONGITUDINAL)
def test_the_drive_is_cut_at_the_speed_limit(longitudinal):
    speeds = OneCar("f1tenth", longitudinal, rate=20).trace(8, throttle=1).vx
    assert 19.7 < speeds[-1] <= speeds.max() <= 20


@pytest.mark.parametrize("longitudinal", GEARED)
def test_a_manual_gear_runs_to_the_red_line_and_stays_there(longitudinal):
    run = OneCar("textbook", longitudinal, rate=20).trace(12, throttle=1, gear=1)
    assert run.rpm[0] == 800
    assert run.rpm[-20:] == pytest.approx(6000)
    assert run.rpm.max() < 6000.001
    assert run.vx[-1] == pytest.approx(6000 * math.pi / 30 * 0.33 / (2.97 * 3.42), rel=0.02)


@pytest.mark.parametrize("longitudinal", GEARED)
def test_the_automatic_shifts_up_and_down_once_each_with_hysteresis(longitudinal):
    car = OneCar("textbook", longitudinal, rate=20)
    up, down = car.trace(30, throttle=1), car.trace(25, brake=0.2)
    assert up.gear[np.flatnonzero(np.diff(up.gear))].tolist() == [1, 2, 3]
    assert down.gear[np.flatnonzero(np.diff(down.gear))].tolist() == [4, 3, 2]
    assert up.rpm.max() == pytest.approx(6000 if longitudinal == "slip" else 5700, rel=0.02)
    assert down.vx[down.gear == 1].max() < 0.95 * up.vx[up.gear == 1].max()


def test_a_car_starts_in_a_gear_that_fits_and_a_missing_gear_means_the_top_one():
    assert [OneCar("sports", speed=v).telemetry.gear for v in (-3, 0, 30, 200)] == [-1, 1, 2, 6]
    car = OneCar("sports")
    car.drive(0.1, gear=9)
    assert car.telemetry.gear == 6


def test_wheel_inertia_adds_its_effective_mass():
    light, heavy = (
        OneCar("textbook", model).drive(0.1, throttle=1).ax
        for model in ("gearbox", "wheel_inertia")
    )
    assert light / heavy == pytest.approx(1 + 3 / 0.33**2 / 1500, rel=1e-4)


def test_slip_is_force_over_stiffness_while_the_tyre_grips():
    car = OneCar("textbook", "slip", speed=30)
    car.drive(10, speed=30)
    assert car.telemetry.slip_ratio_rear == pytest.approx((13 * 30 + 0.43 * 900) / 30_000, rel=1e-3)
    assert car.telemetry.slip_ratio_front == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("lateral", ["linear", "coupled"])
@pytest.mark.parametrize(
    ("drive", "share"),
    [("rear", 1.5 / (2.8 - 0.1)), ("front", 1.3 / (2.8 + 0.1)), ("all", 1.0)],
)
def test_spinning_wheels_pull_with_the_grip_of_their_shifting_load(drive, share, lateral):
    """On ice, a = μ·g·b/(L − μh) for rear drive, μ·g·c/(L + μh) for front, and μ·g for all."""
    params = {"friction": 0.2, "drive": drive, "wheel_inertia": 0.5}
    car = OneCar("textbook", "slip", lateral, **params, **NO_RESISTANCE)
    state = car.drive(1, throttle=1, gear=1)
    assert state.ax == pytest.approx(0.2 * G * share, rel=0.005)
    assert car.world.cars.column("rolling_speed")[0] > 3 * state.vx


@pytest.mark.parametrize("rate", [20, 100, 1000])
@pytest.mark.parametrize("lateral", ["ackermann", "coupled"])
def test_the_aids_keep_the_wheels_rolling_on_nearly_all_the_grip(lateral, rate):
    def run(speed, pedal, **params):
        params |= {"friction": 0.4, **NO_RESISTANCE}
        car = OneCar("sports", "slip", lateral, speed=speed, rate=rate, **params)
        car.drive(1, **{pedal: 1})
        return car.state.ax, car.telemetry.slip_ratio_rear

    assert run(30, "brake", abs=False) == pytest.approx((-0.4 * G, -1), rel=1e-3)
    deceleration, slip = run(30, "brake")
    assert deceleration < -0.95 * 0.4 * G and -0.1 < slip < 0
    (spinning, wild), (gripping, slip) = run(5, "throttle", **NO_AIDS), run(5, "throttle")
    assert wild > 1 and 0 < slip < 0.1 and gripping > 0.95 * spinning


def test_abs_frees_wheels_that_the_handbrake_had_locked():
    car = OneCar("sports", speed=35)
    car.drive(0.5, handbrake=1)
    assert car.telemetry.wheel_speed_rear == 0
    car.drive(0.5, brake=1)
    assert car.telemetry.slip_ratio_rear > -0.25


@pytest.mark.parametrize("pair", SLIDING, ids="+".join)
def test_poor_ground_limits_braking_on_every_model(pair):
    car = OneCar("textbook", *pair, speed=20, **NO_RESISTANCE)
    car.knock(grip=0.3)
    assert car.drive(1, brake=1).ax == pytest.approx(-0.3 * G, rel=0.02)


def test_an_axle_that_lifts_carries_no_load():
    car = OneCar("textbook", speed=30, cg_height=3)
    car.drive(0.1, brake=1)
    assert (car.telemetry.load_front, car.telemetry.load_rear) == pytest.approx((1500 * G, 0))


@pytest.mark.parametrize(("longitudinal", "lateral"), PAIRS)
def test_telemetry_has_what_the_models_know_and_nothing_else(longitudinal, lateral):
    car = OneCar("sports", longitudinal, lateral, speed=10)
    car.drive(1, throttle=0.3, steer=0.1)
    known = {"throttle", "brake", "handbrake", "sideslip", "load"}
    known |= {"gear", "rpm", "force_x", "wheel_speed"} if longitudinal != "point_mass" else set()
    known |= {"slip_ratio"} if longitudinal == "slip" else set()
    known |= {"steer_left", "steer_right"} if lateral == "ackermann" else set()
    known |= {"slip_angle", "force_y"} if lateral in ("linear", "coupled") else set()
    for field in set(Telemetry.__struct_fields__) - set(Message.__struct_fields__):
        kind = field.removesuffix("_front").removesuffix("_rear")
        assert (getattr(car.telemetry, field) is not None) == (kind in known), field


@pytest.mark.parametrize("steer", [-0.6, 0.2])
def test_the_ackermann_wheels_point_at_one_centre(steer):
    car = OneCar("textbook", None, "ackermann")
    car.drive(0.1, steer=steer)
    left, right = 1 / np.tan([car.telemetry.steer_left, car.telemetry.steer_right])
    assert (right - left, (left + right) / 2) == pytest.approx((1.55 / 2.8, 1 / math.tan(steer)))


@pytest.mark.parametrize("longitudinal", GEARED)
def test_the_axles_share_the_braking_by_the_bias(longitudinal):
    car = OneCar("textbook", longitudinal, speed=20, wheel_inertia=0.01, **NO_RESISTANCE)
    car.drive(0.5, brake=0.5)
    forces = car.telemetry.force_x_front, car.telemetry.force_x_rear
    assert forces == pytest.approx((-6000 * 0.65, -6000 * 0.35), rel=1e-3)


@pytest.mark.parametrize("pair", SAMPLE, ids="+".join)
def test_a_teleported_car_is_as_new(pair):
    used, new = OneCar("sports", *pair, speed=30), OneCar("sports", *pair, speed=-4)
    used.drive(1, steer=0.5, throttle=1, handbrake=1)
    used.world.teleport("car", (0, 0, 0), -4)
    runs = [car.trace(0.5, steer=0.1, speed=3) for car in (used, new)]
    for field in ("x", "y", "yaw", "ax", "load_front", "rpm", "force_y_rear"):
        assert getattr(runs[0], field).tolist() == getattr(runs[1], field).tolist()
