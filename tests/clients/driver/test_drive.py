import os
import signal
import subprocess
import sys
import threading

import pytest

from clients import connect
from clients.driver.cli import drive
from clients.driver.session import CarChoice, Session
from clients.sdk.options import ServerOptions
from clients.viewer.data.connection import working
from protocol.errors import UserError
from simserver.tools.verify import verify
from tests.processes import argv, environment
from tests.recordings import command, wait_until
from tests.wire import PATIENCE


@pytest.fixture
def world(serve, cleanup):
    def start_world(**keys):
        server = serve(**keys)
        return server, cleanup.enter_context(connect(server.address))

    return start_world


def has_car(sim, name="you"):
    return any(car.name == name and car.owner for car in sim.world_cars().cars)


def reading(sim, field, name="you"):
    state = sim.get(f"/cars/{name}/state")
    return getattr(state if hasattr(state, field) else sim.get(f"/cars/{name}/telemetry"), field)


def open_window(start, display, server):
    flags = ["--server", server.address, "--size", "320x240"]
    driver = start("simclient", "drive", *flags, env=display.env)
    driver.line_with("driving you")
    return driver, display.window("car-simserver: drive")


@pytest.mark.parametrize("lockstep", [False, True])
def test_real_keys_drive_the_car_and_the_run_verifies(world, start, display, lockstep, tmp_path):
    server, sim = world(track="open", lockstep=lockstep)
    recorder = start("simclient", "record", tmp_path / "keys.mcap", "--server", server.address)
    recorder.line_with("recording tcp://")
    driver, _ = open_window(start, display, server)
    display.xdotool("mousemove", 700, 500, "keydown", "Up", "keydown", "a")  # not over the window
    wait_until(lambda: reading(sim, "vx") > 1 and reading(sim, "yaw_rate") > 0.1)
    display.xdotool("keyup", "Up", "keyup", "a", "keydown", "s")
    wait_until(lambda: reading(sim, "vx") < -0.5 and reading(sim, "steer") == 0)
    server.end()
    assert driver.finish() == 0, driver.output
    assert recorder.finish() == 0, recorder.output
    assert command(verify, tmp_path / "keys.mcap").exit_code == 0


def test_pitfall_30_losing_focus_releases_the_keys(world, start, display):
    server, sim = world(track="open")
    driver, window = open_window(start, display, server)
    display.xdotool("mousemove", 700, 500, "keydown", "Up")
    wait_until(lambda: reading(sim, "throttle") == 1)
    display.xdotool("windowfocus", display.xdotool("search", "--maxdepth", 0, "--name", ""))
    wait_until(lambda: reading(sim, "throttle") == 0)
    assert not reading(sim, "stale")
    display.xdotool("keyup", "Up", "windowfocus", "--sync", window, "keydown", "Up")
    wait_until(lambda: reading(sim, "throttle") == 1)
    assert driver.finish(signal.SIGTERM) == 0, driver.output
    wait_until(lambda: not has_car(sim))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_a_terminal_is_enough_to_take_over_a_car_and_is_left_as_it_was(world, cleanup):
    import termios

    server, sim = world(cars=[{"name": "spare"}])
    ours, theirs = os.openpty()
    cleanup.callback(os.close, ours)
    cleanup.callback(os.close, theirs)
    before, screen = termios.tcgetattr(theirs), bytearray()
    line = argv("simclient", "drive", "--terminal", "--claim", "spare", "--server", server.address)
    env = environment(DISPLAY="", TERM="xterm-256color")
    driver = subprocess.Popen(line, env=env, stdin=theirs, stdout=theirs, stderr=theirs)
    cleanup.callback(driver.kill)

    def read_the_screen():
        while b"\x1b[?1049l" not in screen:  # which gives the shell's screen back
            screen.extend(os.read(ours, 65536))

    reader = threading.Thread(target=read_the_screen, daemon=True)
    reader.start()
    wait_until(lambda: b"km/h" in screen)
    wait_until(lambda: os.write(ours, b"\x1b[A") and reading(sim, "vx", "spare") > 1)
    os.write(ours, b"\x1b")
    assert driver.wait(PATIENCE) == 0
    reader.join(PATIENCE)
    assert termios.tcgetattr(theirs) == before
    wait_until(lambda: not has_car(sim, "spare"))


def test_the_name_is_made_unique_and_recovery_finds_a_free_place_on_the_line(world):
    server, sim = world(track="oval", cars=[{"name": "you", "pose": (50, 0, 0)}])
    session = Session(ServerOptions(server.address, PATIENCE, None), CarChoice())
    with working(session):
        wait_until(lambda: has_car(sim, "you2"))
        sim.call("teleport", car="you2", pose=[50, 5, 3.0])
        session.recover()
        wait_until(lambda: abs(reading(sim, "d", "you2")) < 0.01)
        state = sim.get("/cars/you2/state")
    assert state.yaw == pytest.approx(0, abs=0.01)
    assert 40 < state.x < 50 - 4.56


def test_a_car_that_cannot_be_had_ends_the_drive_with_the_cause(world):
    server, _ = world(track="open", lockstep=True)
    session = Session(
        ServerOptions(server.address, PATIENCE, None), CarChoice(spawn={"vehicle": "sport"})
    )
    with working(session), pytest.raises(UserError, match="did you mean 'sports'"):
        wait_until(lambda: not session.is_working())


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ([], "no display.*--terminal"),
        (["--terminal"], "ssh -t"),
        (["--claim", "a", "--name", "b"], "leave out"),
    ],
)
def test_a_mistake_names_its_remedy(monkeypatch, flags, remedy):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(UserError, match=remedy):
        command(drive, *flags)
