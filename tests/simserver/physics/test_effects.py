"""Actuator effects, axle grip and downforce, each against a closed form."""

import math

import numpy as np
import pytest

from simserver import World
from simserver.physics.parts import LATERAL_MODELS
from simserver.plugins import dynamics
from tests.simserver.physics.proving_ground import NO_AIDS, NO_RESISTANCE, PAIRS, Fleet, G, OneCar

PUSH = 3000 / 1500  # m/s² that `textbook` gets from `point_mass`
EVERY_EFFECT = {
    "steer_delay": 0.07,
    "drive_delay": 0.04,
    "steer_lag": 0.05,
    "drive_lag": 0.1,
    "speed_lag": 0.3,
    "speed_gain": 0.95,
    "steer_gain": 0.9,
    "steer_offset": 0.01,
    "steer_curve": 0.3,
    "steer_asymmetry": 0.1,
    "throttle_deadband": 0.1,
    "throttle_curve": 1.3,
    "brake_deadband": 0.05,
    "brake_curve": 0.8,
    "engine_brake": 400,
    "rolling_friction": 0.015,
    "friction_front": 0.9,
    "downforce": 1.5,
}


@pytest.mark.parametrize(
    ("rate", "delay", "ticks"),
    [(100, 0.104, 10), (100, 0.106, 11), (1000, 0.5, 500), (20, 0.02, 0)],
)
def test_a_delay_shifts_the_whole_run_by_the_nearest_tick(rate, delay, ticks):
    commands = [{"steer": 0.02 * math.sin(k), "speed": 12 + k % 3} for k in range(20)]
    commands += [{"steer": 0.1, "throttle": 0.5, "gear": 2}, {"brake": 0.4, "handbrake": 0.2}] * 9
    late = Fleet("sports", speed=12, rate=rate, steer_delay=delay, drive_delay=delay)
    prompt = Fleet("sports", speed=12, rate=rate)
    prompt.drive(ticks / rate)
    for command in commands:
        late.drive(1 / rate, **command)
        prompt.drive(1 / rate, **command)
    late.drive(ticks / rate, steer=-1, brake=1)
    for name in ("x", "y", "yaw", "vx", "steer"):
        assert late[name] == pytest.approx(prompt[name], abs=1e-12)
    assert (late["cmd_steer"] == -1).all() and (late["cmd_brake"] == 1).all()


def test_cars_with_different_delays_share_a_world():
    world = World("open")
    delays = {"a": (0.2, 0), "b": (0, 0), "c": (0.05, 0.15), "d": (0, 0.1)}
    for name, (steer, drive) in delays.items():
        params = NO_RESISTANCE | {"steer_delay": steer, "drive_delay": drive}
        world.spawn(name, "textbook", lateral="ackermann", params=params, ghost=True)
    world.command_columns(steer=0.1, throttle=1, ticks=100)
    for tick in range(1, 31):
        world.step()
        for name, (steer, drive) in delays.items():
            assert world.state(name).steer == (0.1 if tick > round(100 * steer) else 0)
            assert world.state(name).vx == pytest.approx(PUSH * max(tick / 100 - drive, 0))


@pytest.mark.parametrize("rate", [20, 1000])
def test_the_steering_lags_and_the_heading_is_its_integral(rate):
    car = OneCar("textbook", None, "ackermann", speed=10, rate=rate, steer_lag=0.2, **NO_RESISTANCE)
    state, reached = car.drive(0.3, steer=0.001), 1 - math.exp(-0.3 / 0.2)
    assert state.steer == pytest.approx(0.001 * reached, rel=1e-9)
    assert state.yaw == pytest.approx(10 / 2.8 * 0.001 * (0.3 - 0.2 * reached), rel=1e-5)


def test_a_lagging_wheel_still_keeps_to_its_rate_limit():
    car = OneCar("textbook", steer_lag=0.05, max_steer_rate=0.5)
    assert car.drive(0.4, steer=0.5).steer == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("command", "angle"),
    [
        (0, 0.02),
        (0.2, 0.8 * 0.2 - 0.5 * 0.04 + 0.3 * 0.04 + 0.02),
        (-0.2, -0.8 * 0.2 + 0.5 * 0.04 + 0.3 * 0.04 + 0.02),
        (-1e300, -(0.8**2) / (4 * 0.8) + 0.02),  # the curve's peak
        (1.5, math.radians(35)),  # the lock
    ],
)
def test_the_linkage_gives_the_wheel_angle(command, angle):
    linkage = {"steer_gain": 0.8, "steer_offset": 0.02, "steer_curve": -0.5, "steer_asymmetry": 0.3}
    fleet = Fleet("textbook", **linkage)
    fleet.drive(0.01, steer=command)
    assert fleet["steer"] == pytest.approx(angle)


@pytest.mark.parametrize(("pedal", "full"), [("throttle", PUSH), ("brake", -12000 / 1500)])
def test_the_pedals_lag(pedal, full):
    car = OneCar("textbook", speed=20, drive_lag=0.3, **NO_RESISTANCE)
    gained = full * (0.5 - 0.3 * (1 - math.exp(-0.5 / 0.3)))
    assert car.drive(0.5, **{pedal: 1}).vx == pytest.approx(20 + gained, rel=1e-9)


@pytest.mark.parametrize(("pedal", "full"), [("throttle", PUSH), ("brake", -12000 / 1500)])
@pytest.mark.parametrize(("command", "share"), [(0.19, 0), (0.6, 0.5**1.5), (1, 1), (9, 1)])
def test_a_pedal_has_a_dead_band_and_a_curve(pedal, full, command, share):
    shape = {f"{pedal}_deadband": 0.2, f"{pedal}_curve": 1.5}
    car = OneCar("textbook", speed=20, **shape, **NO_RESISTANCE)
    assert car.drive(1, **{pedal: command}).vx == pytest.approx(20 + full * share)


def test_the_speed_loop_has_its_time_constant_and_gain():
    car = OneCar("textbook", speed=10, rate=1000, speed_lag=0.5, speed_gain=1.05)
    assert car.drive(0.5, speed=10).vx == pytest.approx(10.5 - 0.5 / math.e, abs=1e-3)


def test_a_lagged_set_point_is_two_lags_in_series_and_still_stops_the_car():
    car = OneCar("textbook", speed=10, rate=1000, speed_lag=0.5, drive_lag=0.2)
    left = (0.5 * math.exp(-1 / 0.5) - 0.2 * math.exp(-1 / 0.2)) / (0.5 - 0.2)
    assert car.drive(1, speed=10.5).vx == pytest.approx(10.5 - 0.5 * left, abs=1e-3)
    assert car.drive(4, speed=0).vx == 0


def _moving_mass(fleet):
    """With the wheels that must be spun up: none, those of `wheel_inertia`, or both axles'."""
    traits = [config.parts.traits for config in fleet.world.cars.configs]
    axles = [2 if "wheel_slip" in each else "wheel_inertia" in each for each in traits]
    return fleet["mass"] + fleet["wheel_mass"] * axles


@pytest.mark.parametrize("speed", [5, -5])
def test_engine_braking_and_rolling_friction_slow_every_model_and_then_hold_it(speed):
    fleet = Fleet("textbook", speed=speed, engine_brake=900, rolling_friction=0.05, **NO_RESISTANCE)
    fleet.drive(2)
    lost = 2 * (900 + 0.05 * 1500 * G) / _moving_mass(fleet)
    assert np.abs(fleet["vx"]) == pytest.approx(5 - lost, abs=0.01)
    fleet.drive(4)
    stopped_at = fleet["x"].copy()
    fleet.drive(1, throttle=0.05)
    assert not fleet["vx"].any() and np.array_equal(fleet["x"], stopped_at)


@pytest.mark.parametrize(
    ("command", "force"),
    [({"throttle": 0.25}, 750 - 0.75 * 600), ({"throttle": 1}, 3000), ({"gear": 0}, 0)],
)
def test_engine_braking_fades_with_the_throttle_and_is_gone_in_neutral(command, force):
    car = OneCar("textbook", speed=10, engine_brake=600, **NO_RESISTANCE)
    assert car.drive(1, **command).vx == pytest.approx(10 + force / 1500)


@pytest.mark.parametrize("goal", [12, 8, -3])
def test_the_speed_loop_makes_up_for_the_effects(goal):
    fleet = Fleet("sports", speed=10, **EVERY_EFFECT | {"speed_gain": 1, "steer_offset": 0})
    fleet.drive(8, speed=goal)
    assert fleet["vx"] == pytest.approx(goal, abs=0.01)


@pytest.mark.parametrize("pair", [("slip", "linear"), ("slip", "coupled")])
@pytest.mark.parametrize("source", ["tyres", "ground"])
def test_locked_axles_each_slide_on_their_own_grip(pair, source):
    tyres = {"friction_front": 0.4, "friction_rear": 0.7} if source == "tyres" else {}
    car = OneCar("textbook", *pair, speed=30, brake_force=1e5, **tyres, **NO_RESISTANCE)
    if source == "ground":
        car.knock(grip_front=0.4, grip_rear=0.7)
    # a = μ_f·(g·c + a·h)/L + μ_r·(g·b − a·h)/L
    expected = G * (0.4 * 1.3 + 0.7 * 1.5) / (2.8 + (0.7 - 0.4) * 0.5)
    assert car.drive(1, brake=1).ax == pytest.approx(-expected, rel=1e-3)


def test_poor_ground_under_one_axle_limits_wheels_that_cannot_slip():
    car = OneCar("textbook", speed=30, cg_height=0, **NO_RESISTANCE)
    car.knock(grip_front=0.2)
    assert car.drive(1, brake=1).ax == pytest.approx(-G * (0.2 * 1.3 + 1.5) / 2.8)


def test_equal_axle_frictions_are_the_same_as_friction():
    fleets = [
        Fleet("sports", speed=25, **params)
        for params in ({"friction": 0.6}, {"friction_front": 0.6, "friction_rear": 0.6})
    ]
    for fleet in fleets:
        fleet.drive(1, steer=0.2, throttle=1)
        fleet.drive(1, steer=-0.2, brake=1)
    assert fleets[0].world.hash() == fleets[1].world.hash()


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_downforce_loads_each_axle_by_its_share(pair):
    car = OneCar("textbook", *pair, speed=30, downforce=3, downforce_balance=0.4, **NO_RESISTANCE)
    car.drive(0.1)
    assert car.telemetry.load_front == pytest.approx(1500 * G * 1.3 / 2.8 + 0.4 * 2700)
    assert car.telemetry.load_rear == pytest.approx(1500 * G * 1.5 / 2.8 + 0.6 * 2700)


def test_downforce_shortens_a_stop():
    """M·v·dv/dx = −μ·(M·g + k·v²), so the distance is M/(2μk)·ln(1 + k·v²/(M·g))."""
    car = OneCar("sports", speed=50, downforce=4, brake_force=1e6, **NO_AIDS, **NO_RESISTANCE)
    distance = 1500 / (2 * 4) * math.log(1 + 4 * 50**2 / (1500 * G))
    assert car.drive(6, brake=1).x == pytest.approx(distance, rel=0.005)


def test_downforce_raises_the_cornering_limit():
    """With the front sliding, a_y = μ·W_front·L/(M·c)."""
    params = {"downforce": 4, "downforce_balance": 0.4, "friction_rear": 2, **NO_RESISTANCE}
    state = OneCar("textbook", speed=30, cornering_stiffness_rear=3e5, **params).drive(9, steer=0.4)
    assert state.yaw_rate * 30 == pytest.approx(G + 0.4 * 4 * 900 * 2.8 / (1500 * 1.3), rel=1e-3)


def test_steered_wheels_scrub():
    car = OneCar("textbook", None, "kinematic", speed=10, steer_scrub=2, **NO_RESISTANCE)
    assert car.drive(1, steer=0.3).vx == pytest.approx(10 - G * 2 * 0.3**2)


def _busy(world, ticks):
    for tick in range(world.tick, world.tick + ticks):
        drive = {"speed": 15.0} if tick % 7 < 3 else {"throttle": 0.6}
        world.command_columns(steer=0.05 * math.sin(tick), **drive)
        world.step()


def test_a_snapshot_holds_the_commands_on_their_way_and_the_lags():
    world = Fleet("sports", speed=15, **EVERY_EFFECT).world
    world.spawn("plain", ghost=True)
    world.spawn("later", ghost=True, params={"steer_delay": 0.3})
    _busy(world, 23)
    copy = World.from_snapshot(world.snapshot())
    assert copy.hash() == world.hash()
    for each in (world, copy):
        _busy(each, 40)
    assert copy.hash() == world.hash()


def test_the_hash_sees_a_command_that_has_not_arrived():
    cars = [OneCar("textbook", steer_delay=0.1) for _ in range(2)]
    states = [car.drive(0.05, steer=steer) for car, steer in zip(cars, (0.1, 0.2), strict=True)]
    assert states[0] == states[1]
    assert cars[0].world.hash() != cars[1].world.hash()


def test_a_plug_in_model_gets_the_actuator_effects():
    @dynamics("pushed", params={"share": 1.0}, states={"swept": 0.0})
    def pushed(car, rate):
        rate.vx = car.share * car.throttle * car.engine_force / car.mass
        rate.swept = car.steer

    try:
        effects = {"steer_delay": 0.2, "steer_gain": 0.5, "drive_delay": 0.1, "engine_brake": 1500}
        car = OneCar("textbook", None, "pushed", speed=5, share=0.5, **effects)
        assert car.drive(1, steer=0.2, throttle=1).vx == pytest.approx(5 - 0.1 + 0.9 * PUSH / 2)
        assert car.telemetry.swept == pytest.approx(0.8 * 0.1)
        assert World.from_snapshot(car.world.snapshot()).hash() == car.world.hash()
        assert car.drive(7).vx == 0
    finally:
        LATERAL_MODELS.remove("pushed")
