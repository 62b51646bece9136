"""Lockstep rounds: a command out and a state back, from a client on plain pyzmq and msgpack."""

import contextlib
import dataclasses
import shutil
import sys

from benchmarks.harness import Missing, in_turn, peer_figure, peer_script, rate_of, running, served
from clients import connect
from tests.wire import Wire, from_wire, to_wire

COMMANDS = {"car1": {"steer": 0.0, "speed": 0.5}}
MANY = 1000
BURST = 0.15  # s; the time that a wake-up takes drifts, so we and the echo take many short turns
BURSTS_A_REPEAT = 7


def one_car(stack):
    client = stack.enter_context(served("--lockstep"))
    client.call("spawn")
    return lambda: client.call("step", commands=COMMANDS)


def one_car_on_the_sdk(stack):
    car = stack.enter_context(connect(stack.enter_context(served("--lockstep")).address)).spawn()
    states = car.states()
    return lambda: (next(states), car.drive(speed=0.5))


def many_cars(stack):
    client = stack.enter_context(served("--lockstep", "--track", "open"))
    client.call("spawn", count=MANY, vehicle="textbook")
    columns = {"steer": to_wire([0.0] * MANY), "throttle": to_wire([0.3] * MANY)}
    return lambda: from_wire(client.call("step", columns=columns)["columns"]["x"])


def echo(stack):
    server = stack.enter_context(running("python", peer_script("echo")))
    client = Wire(server.line_with("ready").split()[1], hello=False)
    stack.callback(client.close)
    return lambda: client.call("step", commands=COMMANDS)


def traci(cars):
    """SUMO listens on every address, so it gets a network of its own that has only loopback."""
    if not (shutil.which("unshare") and shutil.which("ip")):
        raise Missing("unshare and ip, to confine SUMO")
    confined = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    return peer_figure(*confined, sys.executable, peer_script("sumo_rounds"), cars)


def measure(options):
    with contextlib.ExitStack() as stack:

        def timed(setup):
            one_round = setup(stack)
            return lambda: rate_of(one_round, BURST)

        one = {"lockstep, one car": timed(one_car)}
        many = {"lockstep, 1,000 cars by columns": timed(many_cars)}
        every = one | {"lockstep, one car, on the SDK": timed(one_car_on_the_sdk)} | many
        bursts = dataclasses.replace(options, repeats=BURSTS_A_REPEAT * options.repeats)
        yield from in_turn(bursts, "rounds/s", every, {"echo": timed(echo)})
        yield from in_turn(options, "rounds/s", one, {"TraCI": lambda: traci(1)})
        yield from in_turn(options, "rounds/s", many, {"TraCI": lambda: traci(MANY)})
