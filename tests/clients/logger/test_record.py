import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients.logger import writer as log_writer
from clients.logger.cli import recording_path
from clients.logger.summary import Summary
from clients.sdk import heartbeat
from protocol.errors import UserError
from protocol.files.output import check_new_file
from protocol.recording import Recording, writer
from simserver.replay.verifier import verify
from tests.recordings import on_topic, recording, stock_messages, wait_until
from tests.relay import relay_topics

HEAVY = {"scan": {"beams": 10_000, "rate": 100}}  # 40 kB a tick, of noise that does not compress
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="a pipe is the slow disk")


@pytest.fixture
def log(tmp_path):
    return tmp_path / "run.mcap"


@pytest.fixture
def stuck_disk(tmp_path, log, cleanup):
    """A path that takes next to nothing until `free()`, and then passes it all on to `log`."""
    path = tmp_path / "pipe"
    os.mkfifo(path)
    pool = cleanup.enter_context(ThreadPoolExecutor(1))
    pipe = cleanup.enter_context(os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb"))
    os.set_blocking(pipe.fileno(), True)

    def copy():
        with log.open("wb") as file:
            shutil.copyfileobj(pipe, file)

    return path, lambda: pool.submit(copy)


def ticks(messages, topic):
    return [message["tick"] for message in on_topic(messages, topic)]


def test_it_holds_exactly_what_was_published(serve, wire, log):
    server = serve(lockstep=True)
    driver = wire(server)
    listener = driver.listen("/")
    with recording(server, log):
        driver.call("spawn", name="red", sensors={"imu": {}})
        driver.call("publish", topic="/notes", message={"text": "go"})
        driver.call("step", ticks=120, commands={"red": {"throttle": 1}})
        published = listener.so_far()
    messages = stock_messages(log)
    for topic in ("/clock", "/world/state", "/cars/red/state", "/cars/red/imu", "/notes"):
        assert on_topic(messages, topic) == [each for name, each in published if name == topic]
    assert [at for topic, at, _ in messages if topic == "/clock"] == [
        tick * 10**7 for tick in range(1, 121)
    ]
    assert on_topic(messages, "/events")[-1]["kind"] == "shutdown"
    assert not on_topic(messages, "/recording/gaps")


def test_pitfall_20_a_late_recorder_gets_track_settings_and_cars(serve, wire, log):
    server = serve(lockstep=True, seed=7)
    driver = wire(server)
    driver.call("spawn", name="red")
    driver.call("step", ticks=130, commands={"red": {"throttle": 1}})
    with recording(server, log):
        driver.call("step", ticks=100)
    info, cars, snapshot = (record.message for record in list(Recording(log))[:3])
    assert info.settings.seed == 7 and len(info.track.walls) > 100
    assert [car.name for car in cars.cars] == ["red"]
    assert (snapshot.format, snapshot.tick) == (1, 130)
    verdict = verify(Recording(log))
    assert (verdict.difference, verdict.ticks) == (None, 100)


@pytest.mark.parametrize("patterns", [["/cars/red/state", "/nothing"], ["/nothing"]])
def test_chosen_topics_never_stall_lockstep_and_still_verify(serve, wire, log, patterns):
    server = serve(lockstep=True, track="open")
    driver = wire(server)
    with recording(server, log, *patterns):
        driver.call("spawn", name="red")
        driver.call("spawn", name="red2")
        driver.call("step", ticks=1200)
        saved = driver.call("snapshot")["snapshot"]
        driver.call("reset")
        driver.call("step", ticks=50)
        driver.call("restore", snapshot=saved)
        driver.call("step", ticks=50)
    records = list(Recording(log))
    always = {"/world/info", "/world/cars", "/world/inputs", "/recording/snapshot"}
    assert {record.topic for record in records} == always | set(patterns) - {"/nothing"}
    assert records[-1].log_time == 13 * 10**9
    verdict = verify(records)
    assert (verdict.difference, verdict.unchecked, verdict.ticks) == (None, [], 1300)


def test_a_name_that_is_used_again_is_no_gap(serve, wire, log):
    server = serve(lockstep=True, track="open")
    driver = wire(server)
    with recording(server, log) as recorder:
        for _ in range(2):
            driver.call("spawn", name="red")
            driver.call("step", ticks=2)
            driver.call("despawn", car="red")
            driver.call("step", ticks=3)
    assert ticks(stock_messages(log), "/cars/red/state") == [1, 2, 6, 7]
    assert recorder.summary.gaps == []


@needs_pipes
def test_lockstep_waits_for_a_stuck_disk_and_nothing_is_lost(serve, wire, log, stuck_disk):
    path, free = stuck_disk
    server = serve(lockstep=True)
    driver = wire(server)
    with recording(server, path):
        try:
            driver.call("spawn", name="red", sensors=HEAVY)
            step = driver.send("step", ticks=400)
            wait_until(lambda: server.world.tick > 20 and 0 in server.barrier.holds.values())
            time.sleep(0.3)  # in which a world that was not held would get away
            assert driver.call("ping")["tick"] < 300
        finally:
            copied = free()
        assert driver.reply(step)["tick"] == 400
    copied.result()
    assert ticks(stock_messages(log), "/cars/red/scan") == list(range(1, 401))


@needs_pipes
def test_pitfall_19_each_gap_is_in_the_log_and_in_the_summary(
    serve, wire, log, stuck_disk, monkeypatch, caplog
):
    monkeypatch.setattr(log_writer, "MOST_BACKLOG", 2**20)
    path, free = stuck_disk
    server = serve()
    driver = wire(server)
    with recording(server, path) as recorder:
        try:
            driver.call("spawn", name="red", sensors=HEAVY)
            wait_until(lambda: "/clock" in recorder._writer._lost)
            assert "the disk is too slow" in caplog.text
        finally:
            copied = free()
        wait_until(lambda: recorder.summary.gaps)
    copied.result()
    messages = stock_messages(log)
    clock, gaps = ticks(messages, "/clock"), on_topic(messages, "/recording/gaps")
    absent = server.world.tick - clock[0] + 1 - len(clock)
    assert sum(gap["missed"] for gap in gaps if gap["topic"] == "/clock") == absent > 0
    total = sum(gap["missed"] for gap in gaps)
    for summary in (recorder.summary, Summary.of(Recording(log))):
        assert f"at least {total:,} messages were lost" in str(summary)


def test_a_connection_that_dies_silently_is_made_again_and_its_gap_is_recorded(
    serve, wire, log, cleanup, monkeypatch
):
    monkeypatch.setattr(heartbeat, "_SILENCE", 0.1)
    monkeypatch.setattr(heartbeat, "_TIMEOUT", 0.3)
    server = serve(track="open")
    relay = relay_topics(server, cleanup)
    with recording(server, log, "/clock") as recorder:
        wait_until(lambda: recorder.summary.messages["/clock"])
        relay.drop_silently()
        wait_until(lambda: recorder.summary.missed)
    messages = stock_messages(log)
    clock, gaps = ticks(messages, "/clock"), on_topic(messages, "/recording/gaps")
    absent = server.world.tick - clock[0] + 1 - len(clock)
    assert sum(gap["missed"] for gap in gaps if gap["topic"] == "/clock") == absent > 0
    assert "no gaps" not in str(recorder.summary)


def test_topics_past_the_last_channel_are_reported_as_lost(serve, wire, log, monkeypatch):
    monkeypatch.setattr(writer, "MOST_TOPICS", 4)
    server = serve(lockstep=True, track="open")
    with recording(server, log, "/notes/*"):
        for name in "abb":
            wire(server).call("publish", topic=f"/notes/{name}", message={})
    (gap,) = on_topic(stock_messages(log), "/recording/gaps")
    assert (gap["topic"], gap["missed"]) == ("/notes/b", 2)


def test_checking_a_path_changes_nothing(tmp_path, log):
    check_new_file(log, force=False)
    assert not log.exists()
    log.write_text("precious")
    check_new_file(log, force=True)
    assert log.read_text() == "precious"
    for path, cause in ((log, "--force"), (tmp_path, "is a folder"), (log / "x", "cannot write")):
        with pytest.raises(UserError, match=cause):
            check_new_file(path, force=False)


def test_a_folder_gets_a_new_name_each_time(tmp_path):
    for _ in range(3):
        recording_path(f"{tmp_path}/").touch(exist_ok=False)
    assert len(list(tmp_path.glob("run-*.mcap"))) == 3
