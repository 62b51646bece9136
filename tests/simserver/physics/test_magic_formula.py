import math

import numpy as np
import pytest

from simserver import physics
from simserver.kernels.jit import KERNELS
from simserver.physics import PRESETS, Car, resolve
from tests.simserver.physics.proving_ground import NO_AIDS, NO_RESISTANCE, Fleet, G, OneCar
from tests.simserver.physics.test_numerics import MOTION, random_command

FRONT, REAR = (9.0, 1.6, 0.9, 0.4), (14.0, 1.4, 1.2, -0.8)
TYRE = {"tyre": "magic_formula", "magic_front": FRONT, "magic_rear": REAR}


def formula(coefficients, slip, load):
    b, c, d, e = coefficients
    return d * load * math.sin(c * math.atan(b * slip - e * (b * slip - math.atan(b * slip))))


@pytest.mark.parametrize(("steer", "ground"), [(0.02, 1), (0.15, 1), (-0.45, 1), (0.1, 0.5)])
def test_each_axle_follows_its_formula_to_the_peak_and_beyond(steer, ground):
    car = OneCar("sports", speed=20, **TYRE, **NO_AIDS, **NO_RESISTANCE)
    car.knock(grip_front=ground)
    car.drive(2, steer=steer)
    seen = car.telemetry
    front = ground * formula(FRONT, seen.slip_angle_front, seen.load_front)
    assert seen.force_y_front == pytest.approx(front, rel=0.005)
    rear = formula(REAR, seen.slip_angle_rear, seen.load_rear)
    assert seen.force_y_rear == pytest.approx(rear, rel=0.005)


def test_without_coefficients_it_has_the_vehicles_stiffness_and_friction():
    car = OneCar("sports", speed=20, tyre="magic_formula", friction_front=0.7, **NO_AIDS)
    car.drive(3, steer=0.001, speed=20)
    assert car.telemetry.force_y_rear / car.telemetry.slip_angle_rear == pytest.approx(19e4, 0.01)
    run = car.trace(1, steer=0.4)
    assert (run.force_y_front / run.load_front).max() == pytest.approx(0.7, rel=0.01)


def test_the_coefficients_decide_each_axles_friction_and_stiffness():
    vehicle = resolve("sports", TYRE)
    assert (vehicle.friction_front, vehicle.friction_rear) == (0.9, 1.2)
    slope = formula(FRONT, 1e-7, 1500 * G * 1.355 / 2.655) / 1e-7
    assert vehicle.cornering_stiffness_front == pytest.approx(slope)

    table, _ = physics.new_table(vehicle, 2, 0.01, {"magic_front": np.array([FRONT, REAR])})
    assert table[Car.index["friction_front"], :2].tolist() == [0.9, 1.2]


def test_a_server_loads_it_before_its_first_tick():
    assert set(physics.parts_of(resolve("sports", TYRE)).stages) <= set(KERNELS)


@pytest.mark.parametrize("rate", [20, 100])
@pytest.mark.parametrize("preset", PRESETS)
def test_random_commands_keep_it_finite_and_the_brakes_stop_it(preset, rate):
    fleet = Fleet(preset, [("slip", "coupled")], each=24, speed=15, rate=rate, tyre="magic_formula")
    random = np.random.default_rng(rate)
    for _ in range(40):
        fleet.drive(random.choice([0.05, 0.3, 1]), **random_command(random, fleet.count))
        assert all(np.isfinite(fleet[name]).all() for name in MOTION)
        assert np.hypot(fleet["vx"], fleet["vy"]).max() < 80
    fleet.drive(12, brake=1, steer=1)
    assert not any(fleet[name].any() for name in ("vx", "vy", "yaw_rate"))
    assert not [event for event in fleet.world.take_events() if event.kind == "plugin_error"]
