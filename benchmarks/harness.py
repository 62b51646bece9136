"""What the benchmarks share: results, taking turns with a peer, and servers."""

import contextlib
import json
import statistics
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from tests.paths import SHARED_TRACKS
from tests.processes import Process, run
from tests.wire import Wire


@dataclass
class Options:
    repeats: int = 5
    seconds: float = 10.0  # of each real-time trial
    f1tenth_python: str | None = None
    highway_python: str | None = None
    sb3_python: str | None = None
    release: Path | None = None
    tracks: Path = SHARED_TRACKS


@dataclass
class Result:
    work: str
    unit: str
    ours: list[float]
    peer: str = ""
    theirs: list[float] = field(default_factory=list)
    note: str = ""

    @property
    def ratios(self):
        """Each of our runs over the peer's run beside it."""
        return [ours / theirs for ours, theirs in zip(self.ours, self.theirs, strict=False)]


class Missing(Exception):
    """A peer or a file that is not on this machine."""


def in_turn(options, unit, ours, peers):
    """Measure each of `ours` and of `peers` once a round, so that drift hits all alike."""
    samples = {name: [] for name in ours | peers}
    missing = {}
    for _ in range(options.repeats):
        for name, measure in (ours | peers).items():
            try:
                if name not in missing:
                    samples[name].append(measure())
            except Missing as reason:
                missing[name] = f"missing: {reason}"
    return [
        Result(
            work,
            unit,
            samples[work],
            peer,
            samples.get(peer, []),
            missing.get(work) or missing.get(peer, ""),
        )
        for work in ours
        for peer in peers or [""]
    ]


def rate_of(action, seconds=1.0):
    """Calls a second, after one to warm up."""
    action()
    calls, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        action()
        calls += 1
    return calls / elapsed


def peer_figure(*command, **options):
    """Run a script of benchmarks/peers, whose last line is its figure."""
    done = run(*command, timeout=600, **options)
    if done.returncode:
        raise Missing((done.stderr.strip() or "it failed").splitlines()[-1])
    return json.loads(done.stdout.splitlines()[-1])


def earlier_release(options):
    """The environment in which a process runs that release, and not this checkout."""
    if options.release is None:
        raise Missing("give --release")
    return {"PYTHONPATH": str(options.release.absolute())}


def peer_script(name):
    return Path(__file__).parent / "peers" / f"{name}.py"


@contextlib.contextmanager
def running(*command, **options):
    process = Process(*command, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def served(*flags):
    """A server process, and a client of it on plain pyzmq and msgpack."""
    with running("simserver", "serve", "--port", 0, *flags) as server:
        address = server.line_with("ready tcp://").split()[1]
        with contextlib.closing(Wire(address)) as client:
            client.server = server
            yield client


def stolen_since(before):
    """The percentage of the cores' time since `psutil.cpu_times()` that a hypervisor kept."""
    now = psutil.cpu_times()
    stolen = getattr(now, "steal", 0) - getattr(before, "steal", 0)
    return stolen and 100 * stolen / (sum(now) - sum(before))


def percentile(values, percent):
    return statistics.quantiles(values, n=100, method="inclusive")[percent - 1]
