"""The viewer's keys and its connection, against real servers but with no window."""

import threading

import pytest

from clients import connect
from clients.sdk.options import ServerOptions
from clients.viewer.camera import Camera
from clients.viewer.data.connection import Connection, working
from clients.viewer.gui.controls import Controls
from clients.viewer.scene import Scene
from protocol.errors import UserError
from tests.pictures import texts_of
from tests.recordings import FIXTURE, wait_until
from tests.wire import PATIENCE


@pytest.fixture
def watch(cleanup):
    def open_viewer(address, timeout=PATIENCE):
        controls = Controls(
            Connection(ServerOptions(address, timeout, None), "viewer"), Scene(Camera())
        )
        cleanup.enter_context(working(controls.connection))
        return controls

    return open_viewer


def wait_for_text(controls, text):
    def says_it():
        assert controls.is_running()
        return any(text in each for each in texts_of(controls.frame((1280, 720), 1.0)))

    wait_until(says_it)


def test_it_waits_for_a_server_and_picks_up_another_with_another_track(watch, serve, free_port):
    controls = watch(f"127.0.0.1:{free_port}")
    wait_for_text(controls, f"Waiting for a server at tcp://127.0.0.1:{free_port}")
    first = serve(port=free_port, track="oval", lockstep=True)
    wait_for_text(controls, "oval")
    first.end()
    wait_for_text(controls, "The server has gone")
    serve(port=free_port, track="parking", lockstep=True, cars=[{"name": "valet"}])
    wait_for_text(controls, "valet")
    assert controls.connection.model.scenery.track.name == "parking"
    assert not controls.messages()


def test_it_gives_up_on_a_first_server_after_the_timeout(watch, free_port):
    controls = watch(f"127.0.0.1:{free_port}", timeout=0.1)
    with pytest.raises(UserError, match="simserver serve"):
        wait_until(lambda: not controls.is_running())


def test_it_says_when_a_server_hangs_and_recovers(watch, serve, cleanup):
    server, going = serve(track="open"), threading.Event()
    cleanup.callback(going.set)
    controls = watch(server.address)
    wait_for_text(controls, "open")
    advance = server.advance
    server.advance = lambda: going.wait() and advance()
    wait_for_text(controls, "Stale")
    going.set()
    wait_until(lambda: not controls.messages())


def test_pause_single_step_speed_and_a_refusal(watch, serve, wire):
    server = serve(track="open")
    controls, client = watch(server.address), wire(server, lease=600)
    wait_for_text(controls, "open")
    controls.press("SPACE")
    wait_for_text(controls, "Paused")
    tick = client.call("ping")["tick"]
    controls.press("PERIOD")
    controls.press("BRACKETRIGHT")
    wait_for_text(controls, "2x")
    wait_until(lambda: controls.connection.model.timeline.newest.tick == tick + 1)
    controls.connection.request("seek", time=1.0)  # only a replay takes that
    wait_for_text(controls, "Refused")
    assert client.call("ping")["tick"] == tick + 1


def test_cars_are_chosen_by_key_and_click_in_a_world_that_stands_still(watch, serve):
    server = serve(lockstep=True)
    controls = watch(server.address)
    wait_for_text(controls, "circuit")
    with connect(server.address) as sim:
        sim.spawn("red"), sim.spawn("blue")
        wait_for_text(controls, "2 CARS")
        controls.press("TAB")
        wait_until(
            lambda: (
                controls.frame((1280, 720), 1.0) and "blue" in controls.connection.model.telemetry
            )
        )
        red = sim.get("/cars/red/state")
        controls.click(controls.scene.camera.view.spot(complex(red.x, red.y)))
        assert controls.scene.wanted == "red"


def test_a_click_on_a_replays_time_bar_seeks(watch, start):
    replay = start("simserver", "replay", FIXTURE, "--port", 0, "--paused")
    controls = watch(replay.line_with("ready tcp://").split()[1])
    wait_for_text(controls, "replay")
    model, bar = controls.connection.model, controls.scene.targets.time_bar
    controls.click(bar.middle + 0.4 * bar.width)
    wait_until(lambda: model.playback.position > 0)
    assert model.playback.position == pytest.approx(0.9 * model.playback.duration, abs=0.05)
    controls.click(controls.scene.targets.button.middle)
    wait_until(lambda: model.playback.position == model.playback.duration)
