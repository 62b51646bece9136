import compileall
import contextlib
import socket
import threading

import pytest
from hypothesis import HealthCheck, settings

from tests.display import display  # noqa: F401 (a fixture for every test)
from tests.paths import ROOT
from tests.processes import Process, run
from tests.wire import PATIENCE, Wire

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile the kernels once here, so that xdist's workers do not each compile them."""
    if not hasattr(session.config, "workerinput"):
        # Where Python writes no bytecode by itself, every process would compile our source again.
        for package in ("protocol", "simserver", "clients"):
            compileall.compile_dir(ROOT / package, quiet=1)
        run("simserver", "serve", "--port", 0, "--duration", 0.01, timeout=600)


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def start(cleanup):
    """start("simclient", "view", …) gives a Process, which is killed when the test ends."""

    def start_process(*command, **options):
        process = Process(*command, **options)
        cleanup.callback(process.wait)
        cleanup.callback(process.kill)
        return process

    return start_process


@pytest.fixture
def serve_process(start):
    """serve_process("--lockstep", …) gives a ready Process with an `address`."""

    def start_server(*flags, **options):
        server = start("simserver", "serve", "--port", "0", *flags, **options)
        server.address = server.line_with("ready tcp://").split()[1]
        return server

    return start_server


@pytest.fixture
def serve(cleanup):
    """serve(lockstep=True, …) runs a server in a thread, which starts far sooner than a process.

    It takes a scenario's keys, and gives a Server with an `address` and `end()`.
    """
    from simserver.scenario import load_scenario
    from simserver.server.live import Server

    def start_server(**keys):
        server = Server.of(load_scenario(None, **{"port": 0, **keys}))
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        server.address = str(server.listener.address)
        server.end = lambda: (server.stop(), thread.join(PATIENCE))
        cleanup.callback(server.end)
        return server

    return start_server


@pytest.fixture
def wire(cleanup):
    """wire(server, …) gives a plain client."""

    def open_wire(server, **fields):
        return cleanup.enter_context(contextlib.closing(Wire(server.address, **fields)))

    return open_wire


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
