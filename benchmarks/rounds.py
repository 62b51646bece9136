"""Lockstep rounds: a command out and a state back, from a client on plain pyzmq and msgpack."""

import contextlib
import shutil
import sys

from benchmarks.harness import Missing, in_turn, peer_figure, peer_script, rate_of, running, served
from clients import connect
from tests.wire import Wire, from_wire, to_wire

COMMANDS = {"car1": {"steer": 0.0, "speed": 0.5}}
MANY = 1000


def one_car():
    with served("--lockstep") as client:
        client.call("spawn")
        return rate_of(lambda: client.call("step", commands=COMMANDS))


def one_car_on_the_sdk():
    with served("--lockstep") as client, connect(client.address) as sim:
        car = sim.spawn()
        states = car.states()
        return rate_of(lambda: (next(states), car.drive(speed=0.5)))


def many_cars():
    with served("--lockstep", "--track", "open") as client:
        client.call("spawn", count=MANY, vehicle="textbook")
        columns = {"steer": to_wire([0.0] * MANY), "throttle": to_wire([0.3] * MANY)}
        return rate_of(lambda: from_wire(client.call("step", columns=columns)["columns"]["x"]))


def echo():
    with running("python", peer_script("echo")) as server:
        address = server.line_with("ready").split()[1]
        with contextlib.closing(Wire(address, hello=False)) as client:
            return rate_of(lambda: client.call("step", commands=COMMANDS))


def traci(cars):
    """SUMO listens on every address, so it gets a network of its own that has only loopback."""
    if not (shutil.which("unshare") and shutil.which("ip")):
        raise Missing("unshare and ip, to confine SUMO")
    confined = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    return peer_figure(*confined, sys.executable, peer_script("sumo_rounds"), cars)


def measure(options):
    one = {"lockstep, one car": one_car, "lockstep, one car, on the SDK": one_car_on_the_sdk}
    yield from in_turn(options, "rounds/s", one, {"echo": echo, "TraCI": lambda: traci(1)})
    many = {"lockstep, 1,000 cars by columns": many_cars}
    yield from in_turn(options, "rounds/s", many, {"echo": echo, "TraCI": lambda: traci(MANY)})
