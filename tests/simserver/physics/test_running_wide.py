"""Beyond its grip, a car runs wide, unless it is set up to oversteer."""

import math

import numpy as np
import pytest

from simserver.physics import PRESETS, resolve
from tests.simserver.physics.proving_ground import Fleet, G, OneCar


@pytest.mark.parametrize("pedals", ["speed", "slower", "throttle", "coast", "brake"])
@pytest.mark.parametrize("preset", [name for name in PRESETS if name != "textbook"])
def test_no_preset_turns_against_its_steering(preset, pedals):
    if (preset, pedals) == ("f1tenth_gym", "slower"):
        pytest.skip("that simulator's car oversteers under hard braking, and ours must match it")
    vehicle = resolve(preset, {})
    top = min(vehicle.max_speed or math.inf, 12 * math.sqrt(G * vehicle.wheelbase))
    grid = np.meshgrid(np.linspace(0.1, 1, 8) * top, np.geomspace(0.03, 1, 8) * vehicle.max_steer)
    speed, steer = (each.ravel() for each in grid)
    fleet = Fleet(preset, [(vehicle.longitudinal, vehicle.lateral)], each=64)
    fleet.world.place(np.arange(64), np.zeros((64, 3)), speed)
    command = {"speed": {"speed": speed}, "slower": {"speed": speed / 3}, "coast": {}}
    for _ in range(120):
        fleet.drive(0.05, steer=steer, **command.get(pedals, {pedals: 1}))
        assert fleet["yaw_rate"].min() > -0.02
        assert fleet["vx"].min() > -0.01


@pytest.mark.parametrize(("preset", "speed", "steer"), [("f1tenth", 4, 0.3), ("bmw320i", 30, 0.15)])
def test_with_too_much_steering_linear_holds_the_circle_that_its_grip_allows(preset, speed, steer):
    car = OneCar(preset, speed=speed)
    state = car.drive(10, speed=speed, steer=steer)
    assert state.yaw_rate == pytest.approx(car.vehicle.friction * G / speed, rel=0.02)


@pytest.mark.parametrize(
    ("preset", "params"), [("textbook", {}), ("bmw320i", {"friction_rear": 0.8})]
)
def test_a_car_that_oversteers_still_spins(preset, params):
    run = OneCar(preset, speed=30, **params).trace(4, steer=0.15)
    assert np.abs(run.sideslip).max() > 1.5


def test_a_car_that_grips_moves_the_same_beside_one_that_slides_on_poor_ground():
    """The kernels take a quicker path while no car needs the slower one."""
    pairs = [(longitudinal, "linear") for longitudinal in ("point_mass", "wheel_inertia")]
    alone, together = (Fleet("bmw320i", pairs, each=2, speed=20) for _ in range(2))
    together.world.step(0)
    together["grip_rear"][1::2] = 0.3
    alone.drive(2, steer=0.02, throttle=0.3)
    together.drive(2, steer=np.tile([0.02, 0.5], 2), throttle=0.3)
    for name in ("x", "y", "yaw", "load_front"):
        assert alone[name][::2].tolist() == together[name][::2].tolist()
    assert (alone["y"][1::2] != together["y"][1::2]).all()
