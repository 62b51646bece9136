"""`record` and `replay` as processes, which are signalled, frozen and killed."""

import signal
import sys

import pytest

from protocol.recording import SNAPSHOT, Recording
from simserver.replay.verifier import verify
from simserver.tools import verify as verify_tool
from tests.processes import run
from tests.recordings import FIXTURE, command, on_topic, stock_messages, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these send POSIX signals")


@pytest.fixture
def log(tmp_path):
    return tmp_path / "run.mcap"


@pytest.fixture
def record(start, log):
    def start_recorder(server, *flags, **options):
        recorder = start("simclient", "record", *flags, log, "--server", server.address, **options)
        recorder.line_with("recording tcp://")
        return recorder

    return start_recorder


def so_far(log, topic):
    return [record.message for record in Recording(log) if record.topic == topic]


def test_a_signal_closes_the_file_and_lets_lockstep_go(serve, wire, record, log):
    log.write_text("old")
    server = serve(lockstep=True, track="open")
    driver = wire(server)
    recorder = record(server, "--force", "--topics", "/clock", "/evnts", "--topics", "/events")
    driver.call("spawn", name="red")
    driver.call("step", ticks=50)
    wait_until(lambda: len(so_far(log, "/clock")) == 50)
    assert recorder.finish(signal.SIGTERM) == 0
    messages = stock_messages(log)
    assert len(on_topic(messages, "/events")) == 1 and not on_topic(messages, "/world/state")
    assert "duration 0.50 s" in recorder.output and "no gaps" in recorder.output
    assert "nothing was published on '/evnts'" in recorder.output
    assert driver.call("step", ticks=2000)["tick"] == 2050


def test_pitfall_21_an_unwritable_path_fails_at_the_start(tmp_path, free_port):
    done = run(
        "simclient", "record", tmp_path / "no" / "x.mcap", "--server", f"127.0.0.1:{free_port}"
    )
    assert done.returncode == 1 and "its folder does not exist" in done.stderr
    assert "waiting" not in done.stderr


def test_no_file_is_left_if_no_server_comes(start, log, free_port):
    recorder = start("simclient", "record", log, "--server", f"127.0.0.1:{free_port}")
    recorder.line_with("waiting for a server")
    assert recorder.finish(signal.SIGINT) == 0 and not log.exists()


def test_a_full_disk_is_an_error_that_keeps_what_was_written(serve, wire, record, log):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    server = serve(lockstep=True, track="open")
    driver = wire(server)
    recorder = record(server, preexec_fn=small_disk, env={"PYTHONDONTWRITEBYTECODE": "1"})
    driver.call("spawn", name="red")
    driver.call("step", ticks=10)
    wait_until(lambda: len(so_far(log, "/clock")) == 10)
    driver.call("step", ticks=2000, commands={"red": {"throttle": 1, "steer": 0.1}})
    assert recorder.finish() == 1
    assert "bytes are kept" in recorder.output and "Traceback" not in recorder.output
    assert len(so_far(log, "/clock")) >= 10


@pytest.mark.parametrize("fate", ["vanished", "restarted"])
def test_a_server_that_is_killed_leaves_a_closed_file(start, serve, record, log, free_port, fate):
    server = start("simserver", "replay", FIXTURE, "--port", free_port, "--loop")
    server.address = server.line_with("ready tcp://").split()[1]
    assert server.out[0] == f"ready tcp://127.0.0.1:{free_port}"
    recorder = record(server, "--timeout", 3 if fate == "vanished" else 60)
    wait_until(lambda: so_far(log, "/clock"))
    server.finish(signal.SIGKILL)
    if fate == "restarted":  # and soon further on in time than the first was
        serve(port=free_port, track="open", speed=50, cars=[{"name": "intruder"}])
    assert recorder.finish() == 1 and fate in recorder.output
    assert not [topic for topic, _, _ in stock_messages(log) if "intruder" in topic]


def test_pitfall_19_a_frozen_recorder_logs_its_gap_and_verify_goes_on_after_it(
    serve, wire, record, log
):
    server = serve(limits={"queued_bytes": 200_000})
    driver = wire(server)
    recorder = record(server)
    recorder.send_signal(signal.SIGSTOP)
    driver.call("spawn", name="red", count=4, sensors={"scan": {"beams": 10_000, "rate": 100}})
    while not server.topics.dropped:
        driver.call("step", ticks=5, commands={"red1": {"throttle": 1}})
    for number in (2, 3, 4):
        driver.call("despawn", car=f"red{number}")
    recorder.send_signal(signal.SIGCONT)
    wait_until(lambda: len(so_far(log, SNAPSHOT)) > 1)
    driver.call("step", ticks=10)
    server.end()
    assert recorder.finish() == 0 and "messages were lost" in recorder.output

    messages = stock_messages(log)
    clock = [each["tick"] for each in on_topic(messages, "/clock")]
    gaps = [each for each in on_topic(messages, "/recording/gaps") if each["topic"] == "/clock"]
    assert sum(gap["missed"] for gap in gaps) == clock[-1] - clock[0] + 1 - len(clock) > 0
    assert [car.name for car in so_far(log, "/world/cars")[-1].cars] == ["red1"]
    verdict = verify(Recording(log))
    assert verdict.difference is None and verdict.unchecked[-1][1] < server.world.time


def test_a_real_time_race_with_a_crash_and_a_killed_logger_verifies_from_its_cut_log(
    serve, wire, start, record, log, caplog
):
    server = serve(wait_for=2, rate=50)
    steward = wire(server)
    events = steward.listen("/events")
    recorder = record(server)
    for name in ("red", "blue"):
        start("simclient", "autopilot", "--name", name, "--server", server.address)
    steward.call("step", ticks=50)
    red = steward.get("/cars/red/state")
    steward.call("teleport", car="blue", pose=[red["x"] + 12, red["y"], 3.14], speed=30)
    crash = events.until(kind="contact")
    wait_until(lambda: so_far(log, "/clock")[-1].tick > crash["tick"] + 50)
    recorder.finish(signal.SIGKILL)

    caplog.clear()
    result = command(verify_tool.verify, log)
    states = len(so_far(log, "/world/state"))
    assert result.exit_code == 0 and f"{states:,} states agree" in result.stdout
    assert "cut short" in caplog.text
