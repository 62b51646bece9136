"""Tables of differing cars, settled starts, copies of moving cars, and changes of parameters."""

import gymnasium
import numpy as np
import pytest

from protocol.errors import RequestError
from simserver import physics
from simserver.physics import Car, resolve
from simserver.physics.vehicle import replace
from tests.simserver.physics.proving_ground import NO_RESISTANCE, PAIRS, Fleet, OneCar
from tests.simserver.physics.test_effects import EVERY_EFFECT

DT = 0.01


def run(table, count, parts, ticks, **commands):
    for name, value in commands.items():
        table[Car.index[f"cmd_{name}"], :count] = value
    for _ in range(ticks):
        for stage in parts.stages:
            stage(table, 0, count, DT)


def test_cars_with_their_own_values_move_as_cars_of_those_vehicles_do():
    base, random = (
        resolve("sports", EVERY_EFFECT | {"friction_rear": 1, "max_speed": 70, "wall_length": 2}),
        np.random,
    )
    names = [name for name in physics.varying_names(base) if type(getattr(base, name)) is float]
    factors = random.default_rng(0).uniform(0.5, 1, (len(names), 3))
    params = {name: getattr(base, name) * each for name, each in zip(names, factors, strict=True)}
    table, parts = physics.new_table(resolve("sports", {}), 3, DT, params)
    physics.place(table, np.arange(3), np.zeros((3, 3)), 20.0)
    run(table, 3, parts, 100, steer=0.05, throttle=0.6)
    for i in range(3):
        car = OneCar("sports", speed=20, **{name: each[i] for name, each in params.items()})
        state = car.drive(1, steer=0.05, throttle=0.6)
        assert table[[Car.index["x"], Car.index["y"]], i] == pytest.approx(
            [state.x, state.y], 1e-12
        )


@pytest.mark.parametrize(
    ("params", "named"),
    [
        ({"mass": [1, -1]}, "mass"),
        ({"steer_dealy": [0, 0]}, "steer_delay"),
        ({"drag": [0, np.nan]}, "drag"),
    ],
)
def test_a_bad_value_for_one_car_is_refused_by_name(params, named):
    with pytest.raises(RequestError, match=named):
        physics.new_table(resolve("sports", {}), 2, DT, params)


@pytest.mark.parametrize("free", [(), ("steer", "vy", "yaw_rate")])
@pytest.mark.parametrize(
    "pair", [("gearbox", "ackermann"), ("point_mass", "linear"), ("slip", "coupled")]
)
def test_a_settled_car_goes_on_as_one_that_has_long_had_the_command(pair, free):
    car = OneCar("sports", *pair, speed=18, **EVERY_EFFECT)
    start = car.drive(10, steer=0.04, speed=20)
    table, parts = physics.new_table(car.vehicle, 1, DT)
    given = {name: getattr(start, name) for name in ("steer", "vy", "yaw_rate") if name not in free}
    physics.place(
        table, np.array([0]), np.array([[start.x, start.y, start.yaw]]), start.vx, **given
    )
    run(table, 1, parts, 0, steer=0.04, speed=20)
    physics.settle(table, 1, parts, DT, free)
    assert table[[Car.index["x"], Car.index["vx"]], 0].tolist() == [start.x, start.vx]
    run(table, 1, parts, 200)
    end = car.drive(2, steer=0.04, speed=20)
    assert table[[Car.index["x"], Car.index["y"]], 0] == pytest.approx([end.x, end.y], abs=2e-3)


@pytest.mark.parametrize("effects", [{}, {"steer_delay": 0.1, "steer_gain": 0.9, "steer_curve": 1}])
def test_a_copy_placed_in_mid_corner_follows_the_original(effects):
    original, copy = (Fleet("sports", speed=15, **effects) for _ in range(2))
    original.drive(3, steer=0.08, speed=15)
    poses = np.transpose([original[name] for name in ("x", "y", "yaw")])
    motion = (original[name] for name in ("vx", "vy", "yaw_rate", "steer"))
    copy.world.hash()  # it sorts the rows
    physics.place(copy.world.cars.table, np.arange(len(PAIRS)), poses, *motion)
    for fleet in (original, copy):
        fleet.drive(1, steer=0.08, speed=15)
    assert np.hypot(copy["x"] - original["x"], copy["y"] - original["y"]).max() < 0.01


def change(car, **params):
    cars = car.world.cars
    cars.change_vehicle(["car"], replace(cars.config("car").vehicle, params))


def test_changing_nothing_leaves_a_run_as_it_was():
    changed, left = (OneCar("sports", speed=20, **EVERY_EFFECT) for _ in range(2))
    for tick in range(30):
        change(changed)
        states = [car.drive(DT, steer=0.01 * (tick % 4), throttle=0.5) for car in (changed, left)]
        assert states[0] == states[1]


def test_a_moving_car_takes_new_parameters_at_once():
    car = OneCar("textbook", speed=10, **NO_RESISTANCE)
    before = car.drive(1, throttle=1)
    change(car, mass=3000, drive_lag=0.2, drive_delay=0.1)
    assert car.state == before
    assert car.drive(1, throttle=1).vx == pytest.approx(10 + 2 + 1)
    change(car, engine_brake=3000, drive_lag=0, drive_delay=0)
    assert car.drive(1).vx == pytest.approx(12)
    change(car, engine_brake=0, lateral="coupled")
    assert car.drive(1).vx == pytest.approx(12)


@pytest.mark.parametrize(("delay", "arrives"), [(0.03, 0.08), (0.08, 0.03), (0.2, 0.01)])
def test_commands_on_their_way_survive_a_change_of_delay(delay, arrives):
    car = OneCar("textbook", steer_delay=0.1)
    for tick in range(-2, 11):
        car.drive(DT, steer=0.01 * tick)
    change(car, steer_delay=delay)
    assert car.drive(DT, steer=0.5).steer == pytest.approx(arrives)


def test_an_environment_randomises_effects_that_its_vehicle_lacks():
    ranges = {"steer_delay": (0, 0.2), "steer_gain": (0.5, 1), "friction_front": (0.5, 1)}
    envs = gymnasium.make_vec(
        "simserver.envs:simserver/Race-v0", 16, track="oval", vehicle="textbook", randomize=ranges
    )
    envs.reset(seed=0)
    cars = envs.unwrapped.race.world.cars
    delays, gains = ([cars.value(row, name) for row in range(16)] for name in list(ranges)[:2])
    assert np.ptp(delays) > 0.1 and np.ptp(cars.column("friction_front")) > 0.2
    for tick in range(1, 13):
        envs.step(np.tile([0.5, 0.0], (16, 1)))
        arrived = np.round(np.array(delays) * 50) < tick
        assert cars.column("steer") == pytest.approx(
            arrived * np.array(gains) * cars.column("cmd_steer")
        )
    assert cars.column("steer").all()
