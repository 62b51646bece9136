import numpy as np
import pytest
from PIL import Image

from clients.viewer import palette
from clients.viewer.cli import view
from protocol.errors import UserError
from tests.pictures import BLUE, where
from tests.recordings import command, wait_until

SIZE = (640, 480)
AS_ON_A_GRAPHICS_CARD = (  # which smooths edges, as a screenshot does
    "import clients.cli, clients.viewer.gui.display as d; d._SOFTWARE = (); clients.cli.main()"
)


def test_with_no_display_it_names_the_screenshot(monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(UserError, match=r"no display.*--screenshot"):
        command(view)


def test_the_window_shows_what_a_screenshot_does_and_obeys_keys_and_resizing(
    display, serve, start, tmp_path
):
    server = serve(lockstep=True, cars=[{"name": "red"}, {"name": "blue"}])
    flags = ["--server", server.address, "--size", "640x480", "--hide", "hud"]
    viewer = start("python", "-c", AS_ON_A_GRAPHICS_CARD, "view", *flags, env=display.env)
    command(view, *flags, "--screenshot", tmp_path / "shot.png")
    expected = np.asarray(Image.open(tmp_path / "shot.png"))
    window = display.window("car-simserver")
    wait_until(lambda: (np.abs(display.pixels(SIZE) - expected).max(axis=2) > 40).mean() < 0.02)

    def blue_is_at(middle):
        found = where(display.pixels((800, 600)), BLUE)
        return (np.abs(found - middle) < 12).sum() > 30

    assert not blue_is_at(320 + 240j)
    display.xdotool("key", "Tab")
    wait_until(lambda: blue_is_at(320 + 240j))
    display.xdotool("windowsize", window, 800, 600)
    wait_until(lambda: blue_is_at(400 + 300j))
    display.xdotool("mousemove", 500, 400, "mousedown", 1, "mousemove", 550, 380, "mouseup", 1)
    wait_until(lambda: blue_is_at(450 + 280j))
    display.xdotool("key", "Escape")
    assert viewer.finish() == 0, viewer.output


def test_the_window_opens_before_there_is_a_server_and_can_be_closed(display, start, free_port):
    flags = ["--server", f"127.0.0.1:{free_port}", "--size", "640x480"]
    viewer = start("simclient", "view", *flags, env=display.env)
    wait_until(lambda: len(where(display.pixels(SIZE), palette.AMBER, tolerance=40)) > 50)
    display.xdotool("windowclose", display.window("car-simserver"))
    assert viewer.finish() == 0, viewer.output
