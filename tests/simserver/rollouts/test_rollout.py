"""Rollouts against the world, and against closed forms."""

import math
import runpy

import numpy as np
import pytest

from protocol.errors import RequestError
from simserver import World, rollout
from simserver.physics import model_pairs, resolve
from simserver.registry import PluginError
from tests.paths import ROOT
from tests.plugins.conftest import parts  # noqa: F401

BODY = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "steer")
LATE = {"steer_delay": 0.07, "drive_delay": 0.03, "steer_lag": 0.1, "drive_lag": 0.2}
RNG = np.random.default_rng(0)
PEDALS = {"steer": RNG.uniform(-0.1, 0.1, (12, 3)), "throttle": RNG.uniform(0, 1, (12, 3))}
SPEEDS = {"steer": PEDALS["steer"], "speed": RNG.uniform(5, 20, (12, 3))}


def stepped(world, commands, car):
    """The states of the car "a", as it gets one column of the commands for two ticks each."""
    states = [world.state("a")]
    for step in range(len(commands["steer"])):
        world.command("a", **{name: values[step, car] for name, values in commands.items()})
        world.step(2)
        states.append(world.state("a"))
    return {name: [getattr(state, name) for state in states] for name in BODY}


def column(paths, car):
    return {name: paths[name][:, car].tolist() for name in BODY}


def mid_corner(**spawn):
    world = World("open")
    world.spawn("a", "sports", speed=15, **spawn)
    world.spawn("other", "f1tenth", ghost=True, params={"drive_delay": 0.2})  # a longer table
    world.add_surface(shape="circle", x=12, y=0, radius=5, grip=0.2)
    for steer in (0.05, 0.02, -0.03):
        world.command("a", steer=steer, throttle=0.5)
        world.step(13 if steer > 0 else 3)
    return world


def check_against_the_world(commands, **spawn):
    world = mid_corner(**spawn)
    before = world.snapshot()
    paths = world.rollout("a", commands, period=0.02)
    assert world.snapshot() == before
    assert column(paths, 2) == stepped(world, commands, 2)
    return world, paths


@pytest.mark.parametrize(("longitudinal", "lateral"), model_pairs())
def test_a_live_cars_future_is_what_the_world_then_does(longitudinal, lateral):
    check_against_the_world(PEDALS, longitudinal=longitudinal, lateral=lateral, params=LATE)
    check_against_the_world(SPEEDS, longitudinal=longitudinal, lateral=lateral)


def test_a_future_feels_a_surface():
    world, braking = mid_corner(), {"brake": 1.0}
    wet = world.rollout("a", braking, 0.1, steps=6)
    world.remove_surface(next(iter(world.surfaces)))
    assert wet.vx[-1] > world.rollout("a", braking, 0.1, steps=6).vx[-1] + 2


def test_plug_ins_roll_out_with_their_own_states(parts):  # noqa: F811
    world, paths = check_against_the_world(PEDALS, lateral="lagged", params=LATE)
    assert paths.heat[-1, 2] == world.telemetry("a").heat
    check_against_the_world(SPEEDS, params={"tyre": "soft_front"})
    paths = rollout("sports", {"heat": [1, 2]}, {}, 0.1, lateral="lagged", steps=4)
    assert paths.heat == pytest.approx(np.exp(-5 * paths.time)[:, None] * [1, 2])
    with pytest.raises(PluginError, match=r"rate\.heat.* 1 of 2 cars"):
        rollout("sports", lateral="lagged", params={"nan_after": [9, 0.05]}, steps=10)


@pytest.mark.parametrize("lateral", ["linear", "coupled"])
def test_each_car_has_its_own_state_and_parameters(lateral):
    params = {"mass": [1000, 1500, 2000], "steer_delay": [0, 0.05, 0.1], "steer_gain": 0.9}
    state = {"x": [1, 2, 3], "yaw": 3.1, "vx": [10, 15, 20], "vy": 0.3, "yaw_rate": 0.1}
    paths = rollout("sports", state, PEDALS, 0.02, params=params, lateral=lateral, settle=False)
    for car in range(3):
        own = {name: np.broadcast_to(value, 3)[car] for name, value in (params | state).items()}
        world = World("open")
        motion = {"pose": (own["x"], 0, 3.1), "speed": own["vx"], "vy": 0.3, "yaw_rate": 0.1}
        world.spawn("a", "sports", lateral=lateral, params={n: own[n] for n in params}, **motion)
        assert column(paths, car) == stepped(world, PEDALS, car)


def test_a_live_car_can_be_tried_with_other_parameters():
    world = mid_corner()
    paths = world.rollout("a", PEDALS, 0.02, params={"friction": [1, 0.8, 0.5], "steer_lag": 0.1})
    world.set_params("a", {"friction": 0.5, "steer_lag": 0.1})
    assert column(paths, 2) == stepped(world, PEDALS, 2)


def test_threads_and_neighbours_change_nothing():
    steer = np.random.default_rng(1).uniform(-0.3, 0.3, (50, 301))
    many = rollout("f1tenth", {"vx": 3}, {"steer": steer, "speed": 3}, 0.02, threads=3)
    one = rollout("f1tenth", {"vx": 3}, {"steer": steer[:, 300], "speed": 3}, 0.02)
    assert many.x.shape == (51, 301)
    assert column(many, 300) == column(one, 0)


def test_what_the_state_leaves_out_starts_in_the_steady_turn():
    car, speed = resolve("sports", LATE | {"steer_gain": 0.5}, "point_mass", "linear"), 20
    understeer = (car.mass / car.wheelbase) * (
        car.cg_to_rear / car.cornering_stiffness_front
        - car.cg_to_front / car.cornering_stiffness_rear
    )
    paths = rollout(car, {"vx": speed}, {"steer": 0.04, "speed": speed}, 0.1, steps=5)
    assert paths.steer == pytest.approx(0.02)
    yaw_rate = speed * 0.02 / (car.wheelbase + understeer * speed**2)
    assert paths.yaw_rate == pytest.approx(yaw_rate, rel=2e-3)


def test_past_commands_are_still_on_their_way():
    state, past = {"x": 5, "vx": 10}, {"steer": [0, 0, 0.1]}
    paths = rollout("textbook", state, {"steer": 0.1}, 0.05, past=past, steps=6, params=LATE)
    since = np.maximum(paths.time + 0.05 - LATE["steer_delay"], 0)
    assert paths.steer[:, 0] == pytest.approx(0.1 * (1 - np.exp(-since / LATE["steer_lag"])))
    assert (paths.x[0], paths.vx[0]) == (5, 10)


def test_any_period_is_kept_exactly_and_a_state_message_is_a_state():
    world = World("open")
    world.spawn("a", "f1tenth", pose=(1, 2, math.pi / 2), speed=3)
    paths = rollout("f1tenth", world.state("a"), {"speed": 3}, 1 / 30, steps=30, fields=["y", "ax"])
    assert paths.y[-1] == pytest.approx(5)
    assert list(paths) == ["y", "ax"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": {"v_x": 1}}, "did you mean 'vx'"),
        ({"state": {"vx": math.nan}}, "`vx` in `state` holds NaN"),
        ({"state": {"vx": [1, 2]}, "commands": PEDALS}, "has 2 cars|has 3 cars"),
        ({"commands": {"steer": [0, 0], "speed": [1, 2, 3]}}, "has 3 steps"),
        ({"commands": {"speed": 1, "brake": 1}}, "not both"),
        ({"commands": {"steer": "left"}}, "must hold numbers"),
        ({"commands": {"steer": np.zeros((0, 4))}}, r"shape \(0, 4\)"),
        ({"params": {"mass": [1, -1]}}, "mass"),
        ({"params": {"mas": [1, 2]}}, "did you mean 'mass'"),
        ({"period": 0}, "above 0"),
        ({"period": 0.015, "rate": 100}, "whole number of ticks of 0.01 s"),
        ({"steps": 10**12}, "4 GB"),
        ({"fields": ["speeed"]}, "did you mean 'speed'"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(RequestError, match=message):
        rollout("sports", **arguments)


def test_the_lqr_example_finds_the_bicycle_models_matrices_and_keeps_its_lane(capsys):
    from scipy.linalg import expm

    example = runpy.run_path(str(ROOT / "examples" / "lqr.py"), run_name="__main__")
    assert abs(float(capsys.readouterr().out.split()[-2])) < 0.01
    car, v = resolve("sports", {}), example["SPEED"]
    front, rear = car.cornering_stiffness_front, car.cornering_stiffness_rear
    a, b, mass, inertia = car.cg_to_front, car.cg_to_rear, car.mass, car.yaw_inertia
    continuous = [
        [-(front + rear) / (mass * v), (b * rear - a * front) / (mass * v) - v],
        [(b * rear - a * front) / (inertia * v), -(a * a * front + b * b * rear) / (inertia * v)],
    ]
    assert example["A"][2:4, 2:4] == pytest.approx(expm(0.02 * np.array(continuous)), abs=5e-3)


def test_the_mppi_example_laps_without_contact(serve, wire, monkeypatch, capsys):
    path = ROOT / "examples" / "mppi.py"
    assert len(path.read_text(encoding="utf-8").splitlines()) < 100
    server = serve(lockstep=True, track="oval")
    events = wire(server).listen("/events")
    monkeypatch.setenv("SIMSERVER_ADDRESS", server.address)
    runpy.run_path(str(path))
    assert "lap: " in capsys.readouterr().out
    assert "contact" not in [event["kind"] for _, event in events.so_far()]
