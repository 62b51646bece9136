import math
import pickle

import numpy as np
import pytest

from protocol.errors import RequestError
from simserver import World
from tests.plugins.conftest import line_of

pytestmark = pytest.mark.usefixtures("parts")


def lagged_car(rate=100, speed=0, **params):
    world = World("open", rate=rate, command_timeout=1e6)
    world.spawn("a", lateral="lagged", params=params, pose=(0, 0, 0), speed=speed)
    return world


def test_the_rates_are_integrated_to_fourth_order():
    errors = []
    for rate in (20, 40):
        world = lagged_car(rate)
        world.step(rate)
        errors.append(world.telemetry("a").heat - 3 * math.exp(-5))
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.15)


def test_it_reads_its_parameters_helpers_and_arrays():
    world = lagged_car(speed=10, gain=1.5, table=1, max_steer_rate=math.inf)
    world.command("a", steer=0.1)
    world.step(50)
    steady, decay, state = 10 * math.tan(0.1) / 2.8, math.exp(-3 * 0.5), world.state("a")
    assert state.yaw_rate == pytest.approx(steady * (1 - decay), rel=1e-7)
    assert state.yaw == pytest.approx(steady * (0.5 - (1 - decay) / 3), rel=1e-6)
    assert state.vy == 0
    assert state.ay == pytest.approx(10 * state.yaw_rate, rel=0.01)


def test_the_pose_follows_a_circle_within_the_steering_limit():
    world = lagged_car(speed=5, gain=50, max_steer=0.3, max_steer_rate=math.inf)
    world.command("a", steer=1)
    world.step(100)
    radius = 2.8 / math.tan(0.3)
    centres = []
    for _ in range(5):
        world.step(100)
        state = world.state("a")
        centres.append(complex(state.x, state.y) + 1j * radius * np.exp(1j * state.yaw))
    assert np.abs(np.diff(centres)).max() < 1e-6


@pytest.mark.parametrize("speed", [8, -3])
def test_it_holds_a_speed_either_way(speed):
    world = lagged_car(drag=0, rolling_resistance=0)
    world.command("a", speed=speed)
    world.step(500)
    assert world.state("a").vx == pytest.approx(speed, abs=1e-6)


def test_brakes_stop_it_and_do_not_reverse_it():
    world = lagged_car(speed=10, mass=1000, brake_force=5000)
    world.command("a", brake=1)
    world.step(400)
    assert world.state("a").vx == 0
    assert world.state("a").x == pytest.approx(10**2 / (2 * 5), abs=1e-3)


def test_a_wall_stops_it():
    world = lagged_car(speed=10, length=4)
    world.add_obstacle(shape="wall", points=[(20, -9), (20, 9)])
    world.step(300)
    assert world.state("a").x <= 18.01
    assert "contact" in [event.kind for event in world.take_events()]


def test_own_states_are_in_the_hash_and_snapshots_and_start_again_at_a_reset():
    world = lagged_car()
    world.spawn("b", pose=(0, 9, 0))
    fresh = world.hash()
    world.step(30)
    copies = World.from_snapshot(world.snapshot()), pickle.loads(pickle.dumps(world))
    for each in (world, *copies):
        each.step(20)
        assert each.telemetry("a").clock == pytest.approx(0.5)
        assert each.hash() == world.hash()
    before = world.hash()
    world.cars.table[world.cars.config("a").parts.declaration.index["heat"]] += 1
    assert world.hash() != before
    world.reset()
    assert (world.hash(), world.telemetry("a").heat) == (fresh, 3)


def test_a_plug_in_car_changes_nothing_for_the_others():
    def final_state(*laterals):
        world = World("open")
        world.spawn("x", speed=9, pose=(0, 0, 0))
        for number, lateral in enumerate(laterals):
            world.spawn(f"p{number}", lateral=lateral, pose=(0, 50 + 9 * number, 0))
        world.command("x", steer=0.1, throttle=0.5)
        world.step(40)
        return world.state("x")

    assert final_state("lagged", "linear", "lagged") == final_state()


@pytest.mark.parametrize(
    ("params", "where", "cause"),
    [
        ({"nan_after": 0.25}, "the NaN line", "`rate.heat` is NaN"),
        ({"table": 7}, "@dynamics(", "raised an exception"),
        ({"gain": -5000}, "rate.yaw_rate =", "`yaw_rate` has grown without bound"),
    ],
)
def test_a_fault_stops_that_car_alone_and_names_the_line(params, where, cause, caplog):
    world = lagged_car(speed=10, **params)
    world.spawn("b", lateral="lagged", pose=(0, 9, 0), speed=10)
    world.command("a", steer=0.1)
    world.step(100)
    (event,) = [each for each in world.take_events() if each.kind == "plugin_error"]
    assert event.car == "a" and event.message.startswith(line_of(where)) and cause in event.message
    assert event.message in caplog.text
    assert world.state("a").vx == 0 and math.isfinite(world.state("a").x)
    assert world.state("b").x == pytest.approx(10)
    assert World.from_snapshot(world.snapshot()).hash() == world.hash()


def test_a_parameter_belongs_to_its_model():
    world = World("open")
    with pytest.raises(RequestError, match="unknown key 'gian'; did you mean 'gain'"):
        world.spawn(lateral="lagged", params={"gian": 2})
    with pytest.raises(RequestError, match="unknown key 'gain'"):
        world.spawn(lateral="linear", params={"gain": 2})
    with pytest.raises(RequestError, match="did you mean 'lagged'"):
        world.spawn(lateral="laged")


def test_an_environment_randomises_its_parameters(parts):
    gymnasium = pytest.importorskip("gymnasium")
    settings = {"plugins": [parts], "lateral": "lagged", "randomize": {"gain": (1, 4)}}
    env = gymnasium.make(
        "simserver.envs:simserver/Race-v0", track="open", start_speed=10, **settings
    )
    gain = env.reset(seed=1)[1]["gain"]
    world = env.unwrapped.race.world
    assert 1 < gain < 4 and world.cars.value(0, "gain") == gain
    env.step([0.0, 0.0])
    assert world.telemetry(world.names[0]).clock == pytest.approx(0.02)


def test_a_tyre_gives_the_understeer_of_its_stiffness():
    world = World("open", command_timeout=1e6)
    world.spawn("a", "sports", params={"tyre": "soft_front", "share": 0.4}, speed=15)
    world.command("a", speed=15, steer=0.02)
    world.step(600)
    gradient = 1500 / 2.655 * (1.355 / (0.4 * 150_000) - 1.30 / 190_000)
    expected = 15 * 0.02 / (2.655 + gradient * 15**2)
    assert world.state("a").yaw_rate == pytest.approx(expected, rel=2e-3)
    world.command("a", brake=1)
    world.step(300)
    assert abs(world.state("a").vx) < 1e-6


def test_a_tyre_with_the_wrong_sign_is_told():
    world = World("open")
    world.spawn("a", "sports", params={"tyre": "soft_front", "sign": -1}, speed=15)
    world.command("a", steer=0.1)
    world.step(40)
    (event,) = [each for each in world.take_events() if each.kind == "plugin_error"]
    assert event.message.startswith(line_of("return car.slip")) and "sign" in event.message
    assert world.state("a").vx == 0
