"""The page in a real Chromium. One browser serves all of these tests."""

import base64
import math
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from playwright.sync_api import expect

from clients import connect
from clients.logger.cli import export
from clients.viewer.palette import car_color
from protocol.page.encoding import Column, pack_frame
from simserver import World
from simserver.plugins.loading import load, unload
from simserver.tools.keys import keys
from simserver.world.clip import Clip
from tests.clients.web.browser import chromium, find_chromium
from tests.needs import missing
from tests.paths import ROOT
from tests.processes import environment
from tests.recordings import FIXTURE, command, recording, wait_until
from tests.wire import PATIENCE

MARKUP = '</script><img src=x onerror="document.title=1"><b>مرحبا 你好'
PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
# Ten frames a second are enough here, and leave the processor to the other tests.
SLOW_FRAMES = "requestAnimationFrame = (f) => setTimeout(() => f(performance.now()), 100)"
NOTE_DRAWN_TEXT = """{
    window.drawn = new Set();
    const pen = CanvasRenderingContext2D.prototype, fillText = pen.fillText;
    pen.fillText = function (...words) { drawn.add(words[0]); fillText.apply(this, words); };
}"""

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        missing("Chromium (Debian: chromium)")
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """visit(url) gives a page. The test fails if its scripts raise an error."""
    pages, errors = [], []

    def open_page(url, **options):
        page = browser.new_page(**{"viewport": {"width": 800, "height": 620}} | options)
        pages.append(page)
        page.set_default_timeout(PATIENCE * 1000)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.add_init_script(f"{SLOW_FRAMES};{NOTE_DRAWN_TEXT}")
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert errors == []


def shows_markup_as_text(page):
    wait_until(lambda: page.evaluate("(text) => drawn.has(text)", MARKUP))
    expect(page.locator("#car-owner")).to_have_text(MARKUP)
    assert page.locator("img").count() == 0 and page.title() != "1"


def pixel(page, right=0, up=0):
    """The view's colour, so many pixels from its middle."""
    place = f"c.width / 2 + {right}, c.height / 2 - {up}"
    script = f"(c) => [...c.getContext('2d').getImageData({place}, 1, 1).data]"
    return tuple(page.locator("#view").evaluate(script))


def test_keys_and_a_gamepad_drive_a_car(serve, site, wire, visit):
    server = serve(track="open", rate=20)
    page, watcher = visit(site(server).url), wire(server)

    def state():
        return watcher.get("/cars/anna/state")

    page.click("#drive")
    page.fill("#join-name", "anna")
    page.keyboard.press("Enter")
    expect(page.locator("#drive")).to_have_text("Leave")
    expect(page.locator("#rows .name")).to_have_text(["anna"])
    page.keyboard.down("ArrowUp")
    page.keyboard.down("a")
    wait_until(lambda: state()["vx"] > 1 and state()["yaw_rate"] > 0.05)
    page.keyboard.up("ArrowUp")
    page.keyboard.up("a")
    # The stick to the right, and the left trigger
    page.evaluate("""navigator.getGamepads = () => [null, {
        connected: true, axes: [1, 0], buttons: [0, 0, 0, 0, 0, 0, 1, 0].map((value) => ({ value }))
    }]; 0""")
    wait_until(lambda: state()["steer"] < -0.1 and state()["vx"] < 0.1)
    page.click("#drive")
    wait_until(lambda: not watcher.get("/world/cars")["cars"])


def test_a_phone_takes_over_a_car_and_drives_by_touch(serve, site, wire, visit):
    server = serve(track="open", rate=20, cars=[{"name": "spare"}])
    page, watcher = visit(site(server).url, **PHONE), wire(server)
    expect(page.locator("#rows .name")).to_have_text(["spare"])
    page.tap("#drive")
    page.select_option("#join-car", "spare")
    page.tap("#join-start")
    expect(page.locator("#touch")).to_be_visible()
    wheel, go = (
        page.locator(each).bounding_box() for each in ("#wheel", "[data-control=throttle]")
    )
    assert go["x"] + go["width"] <= 360 and go["y"] + go["height"] <= 640
    fingers = [
        {"x": box["x"] + 9, "y": box["y"] + 40, "id": n} for n, box in enumerate([wheel, go])
    ]
    touches = page.context.new_cdp_session(page)
    touches.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": fingers})
    wait_until(lambda: watcher.get("/cars/spare/state")["yaw_rate"] > 0.05)


def test_markup_stays_text_live_and_in_the_exported_file(serve, site, wire, visit, tmp_path):
    server = serve(track="open", lockstep=True)
    log, out = tmp_path / "&lt;b&gt; 'run'.mcap", tmp_path / "run.html"
    with recording(server, log):
        client = wire(server, name=MARKUP)
        client.call("spawn", name="blue")
        marker = {"kind": "text", "points": [[0, 3]], "text": MARKUP, "car": "blue"}
        client.call("publish", topic="/markers/note", message={"markers": [marker]})
        client.call("step", ticks=20)
        page = visit(site(server).url)
        shows_markup_as_text(page)
        expect(page.locator("#clients bdi").filter(has_text=MARKUP)).to_have_count(1)
    command(export, log, out, "--format", "html")
    page.goto(out.as_uri())
    shows_markup_as_text(page)
    assert page.title() == page.inner_text("#title") == log.stem


def test_surfaces_obstacles_and_a_plug_ins_values_are_shown(serve, site, wire, visit, cleanup):
    parts = str(ROOT / "tests" / "plugins" / "parts.py")
    cleanup.callback(unload, [parts])
    load(parts)
    wet = {"shape": "polygon", "points": [[5, 5], [15, 5], [10, 15]], "grip": 0.4}
    server = serve(track="open", lockstep=True, surfaces=[wet])
    client = wire(server)
    client.call(
        "spawn", name="a", pose=[0, 0, 0], params={"length": 4.77}, sensors={"beacon": {"x": 5}}
    )
    page = visit(site(server).url + "#a")
    page.select_option("#add-plot", "beacon.range")
    expect(page.locator(".plot b").last).to_have_text("5.000")

    # A followed car is 1/13 of the page's height long, so a metre is 10 pixels.
    box = {"shape": "box", "x": 0, "y": -12, "length": 10, "width": 2, "yaw": math.pi / 4}
    client.call("add_obstacle", obstacle=box)
    wait_until(lambda: pixel(page, 30, -90) == (0x87, 0x92, 0xA3, 255))
    assert pixel(page, 30, -150)[0] < 100
    assert pixel(page, 100, 85)[2] > pixel(page, -100, 85)[2] + 50  # bluer


def test_the_page_comes_back_after_either_process_restarts(serve, site, wire, visit, free_port):
    server = serve(track="open", lockstep=True, port=free_port, cars=[{"name": "first"}])
    served = site(server)
    page = visit(served.url)
    expect(page.locator("#rows .name")).to_have_text(["first"])
    server.end()
    expect(page.locator("#trouble")).to_contain_text("The server has gone")
    server = serve(track="indoor", lockstep=True, port=free_port, cars=[{"name": "second"}])
    expect(page.locator("#rows .name")).to_have_text(["second"])
    served.end()
    expect(page.locator("#badge")).to_have_text("OFFLINE")
    wire(server).call("spawn", name="third")
    site(server, port=served.port)
    expect(page.locator("#rows .name")).to_have_count(2)
    expect(page.locator("#badge")).to_have_text("LIVE")


def test_a_replay_is_wound_from_the_page(start, site, wire, visit):
    replay = start("simserver", "replay", FIXTURE, "--port", 0, "--loop")
    replay.address = replay.line_with("ready tcp://").split()[1]
    page, watcher = visit(site(replay).url), wire(replay)
    page.click("#play[aria-label=Pause]")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    page.fill("#scrubber", "0.5")
    wait_until(lambda: watcher.get("/diagnostics")["playback"]["position"] == 0.5)
    expect(page.locator("#drive")).to_be_hidden()


def straight_run(path, acceleration):
    """For 10 s, `team7` speeds up evenly, far from the origin. `brief` exists from 4 s to 6 s."""
    world = World("open", rate=20)
    pose = np.array([500_000, 5_000_000, 0.0])
    world.spawn("team7", pose=pose)
    clip = Clip(world, path.stem)
    for tick in range(1, 201):
        world.step()
        time = tick / 20
        world.teleport(
            "team7", pose + np.array([acceleration * time**2 / 2, 0, 0]), acceleration * time
        )
        world.take_events()
        if tick == 80:
            world.spawn("brief", pose=pose + np.array([0, 20, 0]))
        if tick == 120:
            world.despawn("brief")
        if tick == 160:
            world.emit("lap", "team7", lap=1, lap_time=61.5)
        clip.capture()
    clip.save(path)
    return path


def test_an_exported_file_plays_from_disk_and_is_scrubbed(visit, tmp_path):
    page = visit(straight_run(tmp_path / "run.html", 2.0).as_uri(), offline=True)
    expect(page.locator("#position")).not_to_have_text(re.compile(r"^(0:00\.0)?$"))
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    bar = page.locator("#scrubber").bounding_box()
    page.mouse.click(bar["x"] + bar["width"] / 2, bar["y"] + bar["height"] / 2)
    expect(page.locator("#position")).to_have_text("0:05.0")
    expect(page.locator("#speed")).to_have_text("36")  # 2 m/s² × 5 s
    expect(page.locator("#rows .row:not(.away)")).to_have_count(2)
    page.select_option("#add-plot", "x")
    expect(page.locator(".plot b").last).to_have_text("500025")

    page.click("#ticks i")
    expect(page.locator("#position")).to_have_text("0:07.0")
    assert sorted(page.locator("#rows .name").all_inner_texts()) == ["brief", "team7"]
    expect(page.locator("#rows .away .name")).to_have_text(["brief"])
    page.fill("#scrubber", "8.5")
    expect(page.locator("#events")).to_have_text("team7: lap 1 in 1:01.500")

    # The followed car is in the middle, in the colour that the pyglet viewer gives it.
    page.click("#rows >> text=team7")
    wait_until(lambda: math.dist(pixel(page), car_color("team7")) < 2)

    page.set_input_files("#ghost-file", straight_run(tmp_path / "other.html", 2.1))
    wait_until(lambda: page.evaluate("drawn.has('team7 (ghost)')"))
    page.select_option("#rate", "8")
    page.click("#play")
    expect(page.locator("#position")).to_have_text("0:10.0")


def test_a_recording_is_exported_with_another_as_its_ghost(serve, wire, visit, tmp_path):
    server = serve(track="open", lockstep=True)
    other, out = tmp_path / "other.mcap", tmp_path / "both.html"
    with recording(server, other):
        client = wire(server)
        client.call("spawn", name="rival", vehicle="f1tenth", pose=[0, 0, 0])
        client.call("step", ticks=50)
    command(export, FIXTURE, out, "--format", "html", "--ghost", other)
    page = visit(out.as_uri(), offline=True)
    expect(page.locator("#rows .name")).to_have_count(2)  # the ghost is not in the standings
    page.click("#play[aria-label=Pause]")
    page.fill("#scrubber", "0.2")
    wait_until(lambda: page.evaluate("drawn.has('rival (ghost)')"))


def test_the_page_decodes_what_python_encodes(serve, site, visit):
    values = np.random.default_rng(1).normal(0, 1, 50) * 10.0 ** np.arange(-2, 3).repeat(10)
    values[[0, 7, 8]] = math.nan, math.inf, -math.inf
    frame = pack_frame("any", each=[Column(values + 5e6, 0.01, order) for order in (0, 1, 2)])
    decoded = visit(site(serve(track="open", lockstep=True)).url).evaluate(
        """async (text) => {
            const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
            const frames = (await import("/frames.js")).splitFrames(bytes.buffer);
            return frames[1]().each.map((column) => [...column]);
        }""",
        base64.b64encode(frame + frame).decode(),
    )
    expected = np.where(np.isfinite(values), values + 5e6, math.nan)
    np.testing.assert_allclose(decoded, [expected] * 3, rtol=0, atol=0.0051)


def test_the_example_notebook_runs_and_its_outputs_show(visit, tmp_path):
    shutil.copy(FIXTURE, tmp_path / "race.mcap")
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    client = NotebookClient(notebook, timeout=2 * PATIENCE, startup_timeout=2 * PATIENCE)
    # Playwright's event loop has this thread.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(client.execute, cwd=tmp_path, env=environment()).result()
    outputs = [
        each.data["text/html"] for cell in notebook.cells for each in cell.get("outputs", [])
    ]
    (tmp_path / "cells.html").write_text('<meta charset="utf-8">' + "".join(outputs), "utf-8")
    page = visit((tmp_path / "cells.html").as_uri())
    world, clip, recorded = (page.frame_locator("iframe").nth(index) for index in range(3))
    expect(world.locator("#rows .name")).to_have_text(["red"])
    expect(world.locator("#transport")).to_be_hidden()
    expect(clip.locator("#duration")).to_have_text("0:15.0")
    expect(clip.locator("#ticks i[title*=hit]")).to_have_count(0)
    expect(recorded.locator("#title")).to_have_text("race")


def test_a_key_that_sees_only_sensors_races_from_the_page(serve, site, visit, cleanup, tmp_path):
    folder = tmp_path / "keys"
    command(keys, folder, "--driver", "team_a", "--driver", "team_b")
    sensors = {"scan": {"beams": 30, "rate": 10}, "odom": {}}
    server = serve(
        track="indoor",
        rate=20,
        keys=str(folder),
        race={"countdown": 0.5, "visibility": "sensors", "penalties": {"recover": 7}},
        cars=[{"name": name, "driver": name, "sensors": sensors} for name in ("team_a", "team_b")],
    )
    cleanup.enter_context(connect(server.address, key=folder / "team_b.key", lease=600)).claim()
    page = visit(site(server, key=folder / "team_a.key").url)
    expect(page.locator("#title")).to_have_text("Sensors only")
    expect(page.locator("#rows .name")).to_have_count(2)
    page.click("#drive")
    page.click("#join-start")
    expect(page.locator("#progress")).to_have_text("Lap 1 of 3")
    page.keyboard.press("r")
    expect(page.locator("#offences")).to_have_text("Penalty 7 s · recover × 1")
    expect(page.locator("#rows .name[data-penalty='+7 s']")).to_have_text("team_a")
    page.keyboard.down("w")
    expect(page.locator("#speed")).to_have_text(re.compile(r"^[1-9]"))
    expect(page.locator("#add-plot option[value='odom.speed']")).to_be_attached()
    expect(page.locator("#add-plot option[value='x']")).to_have_count(0)
