import math

import numpy as np
import pytest

from simserver.physics import PRESETS
from tests.simserver.physics.proving_ground import (
    IDEAL_PRESETS,
    NO_AIDS,
    NO_RESISTANCE,
    Fleet,
    G,
    OneCar,
)

COUPLED = [("slip", "coupled")]


def knocked_about(preset, rate, **params):
    fleet = Fleet(preset, COUPLED, each=100, rate=rate, **params)
    random = np.random.default_rng(7)
    for name, spread in (("vx", 25), ("vy", 4), ("yaw_rate", 3)):
        scale = random.choice([0.02, 0.2, 1], fleet.count)
        fleet[name][:] = random.uniform(-spread, spread, fleet.count) * scale
    return fleet, lambda low, high: random.uniform(low, high, fleet.count)


@pytest.mark.parametrize("rate", [20, 100, 1000])
@pytest.mark.parametrize("preset", PRESETS)
def test_no_axle_exceeds_its_friction_ellipse(preset, rate):
    fleet, between = knocked_about(preset, rate)
    weight, most = fleet.vehicle.mass * G, 0.0
    for _ in range(4):
        pedals = {"throttle": between(-1, 2), "brake": between(-2, 1), "handbrake": between(-3, 1)}
        for _ in fleet.ticks(min(1, 100 / rate), steer=between(-1, 1), **pedals):
            loads = {"front": fleet["load_front"], "rear": weight - fleet["load_front"]}
            for axle, load in loads.items():
                force = np.hypot(fleet[f"force_x_{axle}"], fleet[f"force_y_{axle}"])
                most = max(most, (force / (fleet[f"friction_{axle}"] * load + 1e-9)).max())
    assert most == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("rate", [20, 100, 1000])
@pytest.mark.parametrize("preset", PRESETS)
def test_a_coasting_car_never_gains_energy(preset, rate):
    fleet, between = knocked_about(preset, rate, **NO_RESISTANCE)
    energy = fleet.energy()
    tolerance = 1e-4 * (20 / rate) ** 3  # what two passes leave unsolved at walking pace
    for _ in range(5):
        for _ in fleet.ticks(min(1, 100 / rate), steer=between(-1, 1) ** 3):
            assert (fleet.energy() - energy <= tolerance * energy).all()
            energy = fleet.energy()


def test_rolling_straight_loses_nothing():
    assert OneCar("sports", speed=30, **NO_RESISTANCE).drive(60).vx == pytest.approx(30, abs=1e-9)


@pytest.mark.parametrize("preset", IDEAL_PRESETS)
def test_it_agrees_with_linear_at_low_lateral_acceleration(preset):
    speed = 4 if preset == "f1tenth" else 15
    cars = [OneCar(preset, "slip", lateral, speed=speed) for lateral in ("linear", "coupled")]
    steer = 0.5 * cars[0].vehicle.wheelbase / speed**2  # about 0.5 m/s²
    linear, coupled = (car.trace(3, speed=speed, steer=steer) for car in cars)
    assert coupled.yaw_rate == pytest.approx(linear.yaw_rate, abs=0.02 * linear.yaw_rate[-1])
    assert coupled.y[-1] == pytest.approx(linear.y[-1], rel=0.01)


def test_a_tyre_follows_the_brush_curve():
    car = OneCar("sports", speed=20, **NO_RESISTANCE)
    car.drive(10, speed=20, steer=0.05)
    tyre = car.telemetry  # the front one rolls freely
    psi = 150_000 * math.tan(tyre.slip_angle_front) / (3 * tyre.load_front)
    assert 0.2 < psi < 1
    assert tyre.force_y_front == pytest.approx(tyre.load_front * (1 - (1 - psi) ** 3), rel=1e-3)


def test_locked_front_wheels_do_not_steer_but_abs_lets_them():
    locked = OneCar("sports", speed=25, brake_bias=1, **NO_AIDS)
    locked.drive(0.3, brake=1)
    assert abs(locked.drive(1.5, brake=1, steer=0.2).yaw) < 0.01
    assert locked.telemetry.slip_ratio_front == -1
    aided = OneCar("sports", speed=25)
    aided.drive(0.3, brake=1)
    assert aided.drive(1.5, brake=1, steer=0.2).yaw > 0.4


@pytest.mark.parametrize(
    ("params", "spins"), [(NO_AIDS, True), ({}, False), (NO_AIDS | {"drive": "front"}, False)]
)
def test_rear_drive_oversteers_under_power_with_the_aids_off(params, spins):
    car = OneCar("sports", speed=10, **params)
    car.drive(2, speed=10, steer=0.18)
    widest = np.abs(car.trace(2, throttle=1, gear=1, steer=0.18).slip_angle_rear).max()
    assert widest > 0.7 if spins else widest < 0.12


def test_the_handbrake_swings_the_car_round():
    def turned(handbrake):
        run = OneCar("sports", speed=18).trace(2.5, steer=0.4, handbrake=handbrake)
        return np.unwrap(run.yaw)[-1], np.abs(run.sideslip).max()

    (yaw, sideslip), (plain_yaw, plain_sideslip) = turned(1), turned(0)
    assert yaw > plain_yaw + 1
    assert sideslip > 1.5 > 0.2 > plain_sideslip


def test_a_driver_can_hold_a_drift_with_the_aids_off():
    car = OneCar("sports", speed=10, **NO_AIDS)
    state = car.drive(0.7, steer=0.3, throttle=1, gear=1)
    sideslips = []
    for _ in range(1000):
        beta = math.atan2(state.vy, state.vx)
        spin = car.telemetry.slip_ratio_rear
        throttle = 0.6 + 1.0 * (0.4 - spin) + 2 * (beta + 0.45)
        steer = beta + 0.15 + 0.8 * (beta + 0.45) - 0.3 * (state.yaw_rate - 0.8)
        state = car.drive(0.01, steer=steer, throttle=throttle, gear=1)
        sideslips.append(math.degrees(beta))
    assert -35 < min(sideslips[300:]) < max(sideslips[300:]) < -15
    assert state.steer < 0 < state.yaw_rate  # on opposite lock
    assert state.vx > 5


@pytest.mark.parametrize("preset", ["sports", "formula_student"])
@pytest.mark.parametrize("pedals", [{}, {"throttle": 1}, {"brake": 0.4}, {"brake": 1}])
def test_no_keyboard_slalom_spins_a_car_whose_aids_are_on(preset, pedals):
    for speed in (10, 25, 38):
        fleet = Fleet(preset, COUPLED, each=4, speed=speed)
        for side in (1, -1, 1, -1, 0):
            for _ in fleet.ticks(1, steer=side * np.array([0.03, 0.1, 0.2, 1]), **pedals):
                sideways = fleet["vy"] - fleet["yaw_rate"] * fleet.vehicle.cg_to_rear
                assert (np.abs(sideways) < 0.2 * fleet["vx"] + 0.1).all()


@pytest.mark.parametrize("speed", [12, 20, 30])
def test_sports_corners_steadily_on_nearly_all_its_grip(speed):
    fleet = Fleet("sports", COUPLED, each=30, speed=speed)
    steer = np.linspace(1, 2, 30) * G * fleet.vehicle.wheelbase / speed**2
    for share in np.linspace(0.1, 1, 10):
        fleet.drive(1, speed=speed, steer=share * steer)
    fleet.drive(5, speed=speed, steer=steer)
    held = np.abs(fleet["vx"] - speed) < 0.01
    assert 0.93 * G < (fleet["yaw_rate"] * speed)[held].max() < G
