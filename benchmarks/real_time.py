"""How many cars keep up with the wall clock at 100 Hz."""

import contextlib
import time

import msgpack
import numpy as np
import zmq

from benchmarks.harness import Result, served
from benchmarks.lidar import spielberg_map, spread_poses
from protocol.geometry.centerline import Centerline
from simserver.tracks import load_track
from tests.wire import from_wire, to_wire

RATE, LATE, SCAN_RATE = 100, 0.005, 40
LANE, SCANNING_SPEED = 0.4, 2.0  # m from the centre line, and m/s
SETTLING = 50  # ticks


def share_late(arrivals):
    """In percent, of (tick, wall-clock time) pairs, against the schedule of the promptest."""
    ticks, times = np.transpose(arrivals)
    delays = times - ticks / RATE
    return 100 * float(np.mean(delays - delays.min() > LATE))


def fleet(cars, steering, seconds):
    """One client takes /world/state every tick, and answers each with a command for every car.

    Each car steers at random within ±`steering` rad, anew twice a second.
    """
    with served("--track", "open") as client:
        client.call("spawn", count=cars, vehicle="sports")
        client.call("step", columns={}, ticks=5)
        states, arrivals, touching = client.listen("/world/state"), [], []
        random = np.random.default_rng(0)
        for number in range(SETTLING + round(seconds * RATE)):
            _, state = states.next()
            arrivals.append((state["tick"], time.perf_counter()))
            if number % (RATE // 2) == 0:
                steer = to_wire(random.uniform(-steering, steering, cars))
                touching.append(100 * from_wire(state["contact"]).mean())
            throttle = np.where(from_wire(state["vx"]) < 20, 0.5, 0.0)
            request = {"op": "command", "columns": {"steer": steer, "throttle": to_wire(throttle)}}
            client.socket.send(msgpack.packb(request))
        assert arrivals[-1][0] - arrivals[0][0] == len(arrivals) - 1, "ticks were lost"
        cost = 1000 * client.get("/diagnostics")["tick_cost"]
        return share_late(arrivals[SETTLING:]), cost, touching[-1]


def scanning(path, cars, seconds):
    """Cars that are spread round the lap and follow it, each with a scan at 40 Hz.

    It gives the percentage of ticks that were late, and of scans that a second subscriber got.
    """
    line = Centerline.of(load_track(path))
    with served("--track", path) as client:
        client.call("pause")
        for number, pose in enumerate(spread_poses(load_track(path), cars)):
            x, y, yaw = pose
            side = LANE * (-1) ** number  # two lanes, or so many cars would not fit
            pose = [x - side * np.sin(yaw), y + side * np.cos(yaw), yaw]
            client.call("spawn", name=f"car{number:04}", pose=pose, sensors={"scan": {}})
        lanes, speed = LANE * (-1.0) ** np.arange(cars), to_wire(np.full(cars, SCANNING_SPEED))
        scans = client.listen(*(f"/cars/car{number:04}/scan" for number in range(cars)))
        states, arrivals, received = client.listen("/world/state"), [], 0
        client.call("resume")
        for number in range(SETTLING + round(seconds * RATE)):
            _, state = states.next()
            arrivals.append((state["tick"], time.perf_counter()))
            if number % 5 == 0:
                s, d, yaw = (from_wire(state[field]) for field in ("s", "d", "yaw"))
                turn = np.angle(np.exp(1j * (line.pose_at(s + 0.3)[2] - yaw)))
                columns = {"steer": to_wire(turn - 0.8 * (d - lanes)), "speed": speed}
                client.socket.send(msgpack.packb({"op": "command", "columns": columns}))
            received += drain(scans.socket)
        client.call("pause")
        ticks = client.get("/clock")["tick"]
        while scans.socket.poll(200):
            received += drain(scans.socket)
        moving = 100 * np.mean(from_wire(state["vx"]) > SCANNING_SPEED / 2)
        delivered = 100 * received / (cars * (ticks * SCAN_RATE // RATE))
        return share_late(arrivals[SETTLING:]), delivered, moving


def drain(socket):
    """How many messages were waiting."""
    frames = 0
    with contextlib.suppress(zmq.Again):
        while True:
            socket.recv(zmq.DONTWAIT)
            frames += 1
    return frames // 2


def measure(options):
    trials, unit = range(options.repeats), "% of ticks 5 ms late"
    # One car shows how punctual the machine itself is.
    for cars, steering in (
        (1, 0),
        (10_000, 0),
        (20_000, 0),
        (2_500, 0.1),
        (5_000, 0.1),
        (10_000, 0.1),
    ):
        late, costs, touching = zip(
            *(fleet(cars, steering, options.seconds) for _ in trials), strict=True
        )
        work = f"real time, {cars:,} `sports`, " + (
            "random steering" if steering else "straight on"
        )
        note = f"at the end {np.median(costs):.1f} ms a tick, {np.median(touching):.0f} % touching"
        yield Result(work, unit, list(late), note=note)
    path = spielberg_map(options)
    for cars in (200, 500):
        late, delivered, moving = zip(
            *(scanning(path, cars, options.seconds) for _ in trials), strict=True
        )
        note = f"{np.median(delivered):.1f} % of scans came, {np.median(moving):.0f} % moving"
        yield Result(
            f"real time, {cars} moving cars scanning at 40 Hz", unit, list(late), note=note
        )
