"""Physics alone: 1,000 model cars at 1 kHz, one step of 1,000 ticks over the wire."""

import functools
import time

from benchmarks.harness import Missing, in_turn, served
from tests.wire import to_wire

CARS, TICKS, SPEED, STEER = 1000, 1000, 5.0, 0.1


def ours(lateral, track):
    with served("--track", track, "--rate", 1000, "--lockstep", "--threads", 1) as client:
        client.call(
            "spawn", count=CARS, vehicle="f1tenth", lateral=lateral, ghost=True, speed=SPEED
        )
        columns = {"steer": to_wire([STEER] * CARS), "speed": to_wire([SPEED] * CARS)}
        client.call("step", columns=columns, ticks=TICKS)
        began = time.perf_counter()
        for _ in range(10):
            client.call("step", columns=columns, ticks=TICKS)
        return 10 * CARS * TICKS / (time.perf_counter() - began)


def slipx_fleet(cars, speed, **settings):
    """Its own N-agent loop, all in C++. With no policy its cars coast straight on."""
    try:
        import slipx
    except ImportError:
        raise Missing("pip install slipx==0.2.0") from None
    config = slipx.SimulationConfig()
    for name, value in settings.items():
        setattr(config, name, value)
    simulation = slipx.Simulation(config)
    agent = slipx.AgentSpec()
    agent.tier, agent.params = slipx.Tier.L1_Bicycle, slipx.load_reference_car().params
    agent.initial_state.vel_body.x = speed
    for _ in range(cars):
        simulation.add_agent(agent)
    return simulation


def slipx_bicycle():
    simulation = slipx_fleet(CARS, SPEED, hash_stride=TICKS)  # by default it hashes every state
    began = time.perf_counter()
    simulation.run(TICKS)
    return CARS * TICKS / (time.perf_counter() - began)


def measure(options):
    trials = {
        f"1,000 `{lateral}` ghosts on `{track}`, one thread": functools.partial(
            ours, lateral, track
        )
        for lateral, track in (("linear", "circuit"), ("coupled", "circuit"), ("linear", "open"))
    }
    return in_turn(options, "car-steps/s", trials, {"slipx L1": slipx_bicycle})
