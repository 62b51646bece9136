"""The preset `f1tenth_gym`, against CommonRoad's own code and the closed forms of its controls."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from simserver import World
from tests.simserver.physics.proving_ground import Fleet, G, OneCar

PRESET = "f1tenth_gym"
MU, FRONT, REAR, MASS, L_F, L_R, A_MAX = 1.0489, 4.718, 5.4562, 3.74, 0.15875, 0.17145, 9.51
WHEELBASE = L_F + L_R


def test_it_follows_commonroads_single_track_model():
    p = parameters_vehicle2()
    p.m, p.I_z, p.a, p.b, p.h_s = MASS, 0.04712, L_F, L_R, 0.074
    p.tire.p_dy1, p.tire.p_ky1 = MU, -FRONT * MU  # that code gives both axles one coefficient
    p.longitudinal.a_max, p.longitudinal.v_switch = A_MAX, 7.319
    rear = MU * FRONT * MASS * G * L_F / WHEELBASE
    car = OneCar(PRESET, speed=4, cornering_stiffness_rear=rear, steer_dither=0, steer_delay=0)
    car.world.teleport("car", (0, 0, 0), 4, steer=0.15)
    state = car.drive(1, steer=0.15, throttle=1)

    def rates(_time, x):
        return vehicle_dynamics_st(list(x), [0, A_MAX], p)

    x, y, _, v, yaw, r, beta = solve_ivp(rates, (0, 1), [0, 0, 0.15, 4, 0, 0, 0], rtol=1e-9).y[
        :, -1
    ]
    assert v > 7.319
    ours = state.x, state.y, state.yaw, state.yaw_rate, state.vx, state.vy
    assert ours == pytest.approx((x, y, yaw, r, v * math.cos(beta), v * math.sin(beta)), abs=1e-3)


@pytest.mark.parametrize("rate", [20, 100])
@pytest.mark.parametrize("speed", [0.6, 10, -3])
def test_a_steady_turn_has_no_limit_and_is_stable_at_any_rate_and_in_reverse(speed, rate):
    car = OneCar(PRESET, speed=speed, rate=rate, steer_dither=0)
    state = car.drive(4, steer=0.2, speed=speed)
    understeer = (1 / FRONT - 1 / REAR) / (MU * G)
    expected = speed * 0.2 / (WHEELBASE + understeer * speed * abs(speed))
    assert state.yaw_rate == pytest.approx(expected, rel=1e-6)
    assert speed != 10 or state.ay > 2 * G
    forces = car.telemetry.force_y_front, car.telemetry.force_y_rear
    assert forces[0] * L_F == pytest.approx(forces[1] * L_R, rel=1e-3)


def test_a_slow_car_is_kinematic():
    state = OneCar(PRESET, speed=0.4, steer_dither=0).drive(1, steer=0.3, speed=0.4)
    assert (state.yaw_rate, state.vy) == pytest.approx((0.4 * math.tan(0.3) / WHEELBASE, 0))


def test_the_steering_is_two_steps_late_and_dithers_except_at_the_lock():
    car = OneCar(PRESET)
    steer = car.trace(0.08, steer=0.1).steer[1:]
    assert steer == pytest.approx([0, 0, 0.032, 0.064, 0.096, 0.128, 0.096, 0.128])
    held = car.trace(0.3, steer=1).steer[-5:]
    assert np.ptp(held) == 0 and held[0] == pytest.approx(0.4189, abs=0.016)


@pytest.mark.parametrize(
    ("speed", "command", "acceleration"),
    [
        (2, 3, 10 * A_MAX / 20),
        (2, 1.8, -0.2 * 10 * A_MAX / 5),
        (0, 1, 2 * A_MAX / 20),
        (-1, -2, -2 * A_MAX / 5),
        (2, 20, A_MAX),
        (10, 0, -A_MAX),
        (15, 30, A_MAX * 7.319 / 15.02),
        (20, 30, 0),
        (-5, -9, 0),
    ],
)
def test_the_speed_loop(speed, command, acceleration):
    state = OneCar(PRESET, speed=speed).drive(0.01, speed=command)
    assert (state.vx - speed) / 0.01 == pytest.approx(acceleration, rel=1e-3)


def test_the_brakes_stop_it_and_hold_it():
    run = OneCar(PRESET, speed=3).trace(1, brake=1)
    assert (run.vx.min(), run.vx[-1]) == (0, 0)
    assert run.x[-1] == pytest.approx(3**2 / (2 * A_MAX), abs=1e-3)


def test_its_body_is_the_wheelbase_against_walls_and_whole_against_cars():
    world = World("open", command_timeout=100)
    world.add_obstacle(shape="wall", points=[[1, -1], [1, 1]])
    for name, pose in {"a": (0, 0, 0), "b": (0, 5, 0), "parked": (1, 5, 0)}.items():
        world.spawn(name, PRESET, pose=pose)
    world.command_columns(["a", "b"], speed=0.3)
    gaps = {}
    for _ in range(500):
        world.step()
        for name, ahead in (("a", 1), ("b", world.state("parked").x)):
            if world.state(name).contact:
                gaps.setdefault(name, ahead - world.state(name).x)
    assert gaps == pytest.approx({"a": WHEELBASE / 2, "b": 0.58}, abs=0.01)


@pytest.mark.parametrize(
    "params", [{}, {"euler": 1}, {"yaw_inertia": 1e-6, "kinematic_below": 0, "min_speed": 0}]
)
def test_random_commands_keep_it_finite_and_a_snapshot_goes_on_alike(params):
    fleet = Fleet(PRESET, [("point_mass", PRESET)], each=8, speed=15, rate=20, **params)
    random = np.random.default_rng(0)
    for _ in range(30):
        fleet.drive(0.5, steer=random.uniform(-1, 1, 8), speed=random.uniform(-15, 40, 8))
    assert np.hypot(fleet["vx"], fleet["vy"]).max() < 21 and np.isfinite(fleet["x"]).all()
    copy = World.from_snapshot(fleet.world.snapshot())
    for world in (copy, fleet.world):
        world.step(10)
    assert copy.hash() == fleet.world.hash()
