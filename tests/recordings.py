"""Making recordings for tests, and reading and altering them with the stock mcap library."""

import contextlib
import math
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
from click.testing import CliRunner
from mcap.reader import make_reader
from mcap.writer import Writer

from clients import connect
from clients.logger.recorder import Recorder
from clients.logger.stopping import Stop
from tests.paths import ROOT
from tests.wire import PATIENCE

FIXTURE = ROOT / "tests" / "fixtures" / "format1.mcap"
RING_RADIUS = 3.0  # m
RING_SPEED = 3.0  # m/s


@contextlib.contextmanager
def recording(server, path, *patterns, key=None):
    """Record in a thread. When the block ends so does the server, and with it the recording."""
    stop = Stop()
    with (
        connect(server.address, name="record", lease=600, key=key) as sim,
        ThreadPoolExecutor(1) as pool,
    ):
        recorder = Recorder(sim, path, patterns or ["*"], False, stop)
        done = pool.submit(recorder.run)
        try:
            yield recorder
            server.end()
            done.result(PATIENCE)
        finally:
            stop.requested = True


def wait_until(holds):
    """For what gives no signal of its own, such as a file that grows."""
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline, "it never came to hold"
        time.sleep(0.02)


def command(function, *arguments):
    """Run a click command in this process, which costs far less than starting one."""
    return CliRunner().invoke(function, list(map(str, arguments)), catch_exceptions=False)


def stock_messages(path):
    """Each (topic, log time, payload), as the stock reader finds them."""
    with path.open("rb") as file:
        found = make_reader(file, validate_crcs=True).iter_messages()
        return [(channel.topic, message.log_time, message.data) for _, channel, message in found]


def on_topic(messages, topic):
    return [msgpack.unpackb(payload) for name, _, payload in messages if name == topic]


def write_stock(path, messages, metadata=None, encoding="msgpack", **options):
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start()
        if metadata:
            writer.add_metadata("car-simserver", metadata)
        channels = {}
        for topic, log_time, payload in messages:
            if topic not in channels:
                channels[topic] = writer.register_channel(topic, encoding, 0)
            writer.add_message(channels[topic], log_time, payload, log_time)
        writer.finish()
    return path


def made_up(path, *messages):
    """A recording of these (topic, fields), one a tick."""
    packed = [
        (topic, tick * 10**7, msgpack.packb(_stamp(tick) | fields))
        for tick, (topic, fields) in enumerate(messages)
    ]
    return write_stock(path, packed, {"format": "1"})


def _stamp(tick):
    return {"episode": 0, "tick": tick, "time": tick / 100, "n": tick + 1}


def ring_track(folder):
    angles = np.linspace(0, 2 * math.pi, 48, endpoint=False)
    rows = [f"{RING_RADIUS * math.cos(a)},{RING_RADIUS * math.sin(a)},0.8,0.8" for a in angles]
    path = folder / "ring.csv"
    path.write_text("\n".join(["# x_m, y_m, w_tr_right_m, w_tr_left_m", *rows]))
    return str(path)


def race_round_the_ring(server):
    """Two laps for two cars, with sensors and a client's topic. It gives a snapshot of the end."""
    sensors = {"scan": {"beams": 8, "rate": 5}, "imu": {"rate": 5}}
    with connect(server.address, lease=600) as sim:
        cars = [sim.spawn("red", "f1tenth", sensors=sensors), sim.spawn("blue", "f1tenth")]
        sim.publish("/notes", {"text": "lights out"})
        states = sim.step().cars
        while min(state.laps for state in states.values()) < 2:
            assert states["red"].time < 30, "the cars do not get round"
            for car in cars:
                state = states[car.name]
                tangent = math.atan2(state.y, state.x) + math.pi / 2
                error = math.remainder(tangent - state.yaw, math.tau)
                car.drive(steer=0.11 + 0.5 * error - 0.3 * state.d, speed=RING_SPEED)
            states = sim.step(2).cars
        return sim.call("snapshot")["snapshot"]
