"""The exported file, without a browser."""

import base64
import re
import zlib

import pytest

from protocol.errors import UserError
from protocol.page.export import write_page
from protocol.page.frames import readings
from protocol.page.samples import Samples
from protocol.wire.codec import pack
from simserver import World
from simserver.world.clip import Clip
from tests.clients.web.sockets import headers_of
from tests.recordings import FIXTURE, ring_track, stock_messages, write_stock


def frames_in(page):
    stored = re.search(r'car-simserver-run">([^<]*)<', page)[1]
    return list(headers_of(zlib.decompress(base64.b64decode(stored))))


def test_two_long_laps_of_four_cars_with_lidars_are_under_a_megabyte(tmp_path):
    """Three minutes, as two laps of `circuit` take, with noisy scans, which compress worst."""
    world = World(ring_track(tmp_path), rate=20, cars_meet=False, command_timeout=1000)
    sensors = {"scan": {"beams": 360}}
    world.spawn(vehicle="f1tenth", count=4, pose=None, sensors=sensors, ghost=True)
    world.command_columns(steer=[0.11, 0.115, 0.12, 0.125], speed=[1.0, 1.3, 1.6, 1.9])
    clip = Clip(world)
    for _ in range(180 * 5):
        world.step(4)
        clip.capture()
    page = clip.html()
    assert len(page.encode()) < 1_000_000
    run, *others = frames_in(page)
    assert run["times"]["$column"][1] == 180 * 5 + 1
    assert {each["car"] for each in others if each["kind"] == "scan"} == set(world.names)


def test_a_clip_changes_nothing_and_leaves_the_events():
    plain, watched = World("indoor"), World("indoor")
    for world in (plain, watched):
        world.spawn("a", sensors={"scan": {"beams": 5}, "odom": {}})
        world.command("a", speed=2, steer=0.3, ticks=200)
    plain.step(203)
    Clip(watched).step(203)
    assert (watched.hash(), watched.take_events()) == (plain.hash(), plain.take_events())


def test_the_page_loads_nothing_from_elsewhere_and_replaces_no_file(tmp_path):
    out = tmp_path / "run.html"
    write_page(FIXTURE, out)
    assert re.findall(r"""(?:src|href)=["'](?!data:)|https?://""", out.read_text("utf-8")) == []
    with pytest.raises(UserError, match="already exists"):
        write_page(FIXTURE, out)


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("/world/state", None, "has no /world/state"),
        ("/world/state", b"\xc1", "is damaged"),
        ("/world/cars", pack({"episode": 0, "tick": 0, "time": 0.0}), "is damaged"),
        ("/cars/red/telemetry", b"\xc1", "is damaged"),
        ("/cars/red/scan", pack({}), "is damaged"),
    ],
)
def test_a_recording_that_cannot_be_drawn_is_named_and_writes_nothing(
    tmp_path, topic, payload, cause
):
    messages = [each for each in stock_messages(FIXTURE) if each[0] != topic]
    messages += [(topic, messages[-1][1], payload)] if payload else []
    with pytest.raises(UserError, match=cause):
        write_page(write_stock(tmp_path / "in.mcap", messages), tmp_path / "out.html")
    assert not (tmp_path / "out.html").exists()


def test_any_numbers_in_a_plug_ins_message_can_be_plotted():
    message = {"tick": 3, "range": 2.5, "seen": True, "name": "x", "at": {"xy": [1, 2]}}
    assert readings("beacon", pack(message | {"image": list(range(100))})) == {
        "beacon.range": 2.5,
        "beacon.seen": 1,
        "beacon.at.xy[0]": 1,
        "beacon.at.xy[1]": 2,
    }


def test_a_long_run_is_thinned_evenly_within_its_budget():
    samples = Samples(0.05, budget=100 * 1200)
    for tick in range(100_000):
        if samples.is_due("a", tick / 100):
            samples.add("a", tick / 100, tick, 1000)
    times = [time for time, _, _ in samples.by_key["a"]]
    assert 50 <= len(times) <= 100 and times[0] == 0
    assert (
        max(b - a for a, b in zip(times, [*times[1:], 1000], strict=True)) <= samples.period + 1e-6
    )
