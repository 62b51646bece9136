"""The logger's throughput, beside a bare mcap writer.

The logger records a lockstep server over loopback, so it also receives each message, reads its
stamp and looks for gaps. The bare writer is handed the same messages from memory. Both are timed
in CPU seconds of this process, so that the server's own speed does not count.
"""

import contextlib
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcap.writer import Writer

from clients import connect
from clients.logger.recorder import Recorder
from clients.logger.stopping import Stop
from protocol.recording import Record, Recording

LOADS: dict[str, dict[str, Any]] = {
    "100 cars' states and telemetry": {"count": 100},
    "20 cars with a scan each tick": {"count": 20, "sensors": {"scan": {"rate": 100}}},
}


class Throughput(NamedTuple):
    """Each for one CPU second."""

    messages: float
    megabytes: float  # of payloads
    bare_messages: float


def logger_throughput(seconds: float = 5.0, count: int = 100, **spawn: Any) -> Throughput:
    """Record `seconds` of simulated time with `count` cars."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "logger.mcap")
        logger_time = _record(path, seconds, count, spawn)
        records = list(Recording(path))
        bare_time = _write_bare(Path(folder, "bare.mcap"), records)
    messages, megabytes = len(records), sum(len(each.payload) for each in records) / 1e6
    return Throughput(messages / logger_time, megabytes / logger_time, messages / bare_time)


@contextlib.contextmanager
def _server(seconds: float) -> Iterator[str]:
    flags = ["--port", "0", "--lockstep", "--duration", str(seconds)]
    command = [sys.executable, "-m", "simserver", "serve", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            yield server.stdout.readline().removeprefix("ready").strip()
        finally:
            server.terminate()


def _record(path: Path, seconds: float, count: int, spawn: dict[str, Any]) -> float:
    with _server(seconds) as address, connect(address) as driver, connect(address) as sim:
        driver.spawn_many(count, **spawn).drive(speed=5.0)
        recorder = Recorder(sim, path, ["*"], False, Stop())
        stepping = threading.Thread(target=driver.step, args=(round(seconds / sim.dt),))
        started = time.process_time()
        stepping.start()
        recorder.run()
        spent = time.process_time() - started
        stepping.join()
    if recorder.summary.gaps:
        raise RuntimeError(f"the logger lost messages in lockstep:\n{recorder.summary}")
    return spent


def _write_bare(path: Path, records: list[Record]) -> float:
    started = time.process_time()
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        names = dict.fromkeys(record.topic for record in records)
        channels = {name: writer.register_channel(name, "msgpack", 0) for name in names}
        for record in records:
            writer.add_message(channels[record.topic], record.log_time, record.payload, 0)
        writer.finish()  # type: ignore[no-untyped-call]
    return time.process_time() - started
