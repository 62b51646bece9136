import csv
import threading

import msgpack
import pytest

from clients.logger.export.tables import export_tables
from protocol.errors import UserError
from protocol.recording import Recording
from simserver.replay.player import Player
from simserver.replay.tape import Tape
from simserver.scenario import load_scenario
from tests.recordings import FIXTURE, on_topic, recording, stock_messages, write_stock
from tests.wire import PATIENCE

MESSAGES = stock_messages(FIXTURE)
LAST_TICK = on_topic(MESSAGES, "/clock")[-1]["tick"]
RATE = 20


@pytest.fixture
def replay(cleanup, tmp_path):
    def start(path=None, speed="max", paused=True, **options):
        path = path or write_stock(tmp_path / "small_chunks.mcap", MESSAGES, chunk_size=20_000)
        settings = load_scenario(None, port=0, speed=speed)
        player = Player(Tape(Recording(path)), settings, paused=paused, **options)
        player.thread = threading.Thread(target=player.run, daemon=True)
        player.thread.start()
        player.address = str(player.listener.address)
        player.end = lambda: (player.stop(), player.thread.join(PATIENCE))
        cleanup.callback(player.end)
        return player

    return start


def played(messages):
    return [(t, p) for t, *_, p in messages if not t.startswith(("/recording/", "/diagnostics"))]


def test_pitfall_21_replayed_messages_equal_the_recorded_ones(replay, wire):
    client = wire(replay(FIXTURE))
    listener = client.listen("/")
    listener.so_far()
    client.call("resume")
    expected, heard = played(MESSAGES), []
    while len(heard) < len(expected):
        topic, payload = listener.socket.recv_multipart()
        heard += played([(topic.decode(), payload)])
    assert heard == expected


def test_it_waits_at_the_end_and_says_so(replay, wire):
    client = wire(replay(paused=False))
    report = client.listen("/diagnostics").until(paused=True)
    end = LAST_TICK / RATE
    assert report["playback"] == {"position": end, "duration": end, "loop": False, "speed": None}
    assert client.get("/clock")["tick"] == report["tick"] == LAST_TICK


def test_it_can_exit_at_the_end_with_one_shutdown_event(replay, wire):
    player = replay(exit_at_end=True)
    client = wire(player)
    events = client.listen("/events")
    step = client.send("step", ticks=10_000)
    client.call("resume")
    assert client.reply(step)["error"]["code"] == "shutting_down"
    player.thread.join(PATIENCE)
    assert events.until(kind="shutdown") == on_topic(MESSAGES, "/events")[-1]
    assert not player.thread.is_alive() and not events.socket.poll(50)


def test_a_loop_begins_again_with_the_track(replay, wire):
    client = wire(replay(loop=True, start=LAST_TICK / RATE - 0.1))
    listener = client.listen("/clock", "/world/info")
    client.call("resume", ticks=4)
    heard = [listener.next() for _ in range(5)]
    assert [message["tick"] for _, message in heard] == [LAST_TICK - 1, LAST_TICK, 0, 1, 2]
    assert heard[2][0] == "/world/info"


def test_single_steps_and_pending_steps(replay, wire):
    client = wire(replay())
    assert client.get("/world/state")["tick"] == 1  # something to draw before it plays
    step = client.send("step", ticks=5)
    client.call("resume", ticks=3)
    client.listen("/diagnostics").until(paused=True, tick=3)
    assert not client.is_answered(step)
    client.call("resume", ticks=2)
    assert client.reply(step)["tick"] == client.get("/clock")["tick"] == 5


def test_the_speed_can_be_changed(replay, wire):
    client = wire(replay(speed=0.001, paused=False))  # 50 s a tick
    step = client.send("step", ticks=100)
    assert not client.is_answered(step)
    client.call("set_speed", factor="max")
    assert client.reply(step)["tick"] == 100


@pytest.mark.parametrize("time", [0.05, 3.0, 7.25, 1e6])
def test_a_seek_publishes_the_scene_and_the_values_there(replay, wire, time):
    client = wire(replay(start=10.0))
    listener = client.listen("/world/", "/cars/")
    tick = min(round(time * RATE), LAST_TICK)
    assert client.call("seek", time=time)["tick"] == tick
    heard = dict(listener.so_far())
    assert set(list(heard)[:2]) == {"/world/info", "/world/cars"}
    before = {topic: payload for topic, at, payload in MESSAGES if at <= tick * 10**9 // RATE}
    for topic in before:
        if topic.startswith("/cars/") or topic in ("/world/info", "/world/cars", "/world/state"):
            assert heard[topic] == client.get(topic) == msgpack.unpackb(before[topic])
    if tick < LAST_TICK:
        client.call("resume", ticks=1)
        assert listener.next()[1]["tick"] == tick + 1


def test_stamps_follow_a_reset_though_few_topics_were_recorded(serve, replay, wire, tmp_path):
    server = serve(lockstep=True, track="open")
    driver = wire(server)
    with recording(server, tmp_path / "reset.mcap", "/events"):
        driver.call("step", ticks=150)
        driver.call("reset")
        driver.call("step", ticks=50)
    client = wire(replay(tmp_path / "reset.mcap"))
    stamps = [client.call("seek", time=time) for time in (1.2, 1.8)]
    assert [(each["episode"], each["tick"]) for each in stamps] == [(0, 120), (1, 30)]


def test_it_lists_its_topics_and_refuses_to_be_driven(replay, wire):
    client = wire(replay())
    listed = {each["topic"] for each in client.call("topics")["topics"]}
    assert listed == {topic for topic, _ in played(MESSAGES)} | {"/diagnostics"}
    assert client.refusal("spawn")["code"] == "unsupported"
    assert client.refusal("step", commands={"red": {}})["code"] == "unsupported"
    assert client.refusal("get", topic="/events")["code"] == "no_value"
    assert client.refusal("get", topic="/nothing")["code"] == "unknown_topic"


def test_a_replay_can_be_recorded(replay, wire, tmp_path, caplog):
    player = replay()
    client = wire(player)
    with recording(player, tmp_path / "again.mcap", "/world/state"):
        step = client.send("step", ticks=30)
        client.call("resume", ticks=30)
        client.reply(step)
    again = on_topic(stock_messages(tmp_path / "again.mcap"), "/world/state")
    assert again == on_topic(MESSAGES, "/world/state")[:30]
    assert "cannot be verified" in caplog.text


def test_a_cut_log_plays_with_one_warning(replay, wire, tmp_path, caplog):
    path = write_stock(tmp_path / "cut.mcap", MESSAGES, chunk_size=20_000)
    path.write_bytes(path.read_bytes()[:80_000])
    report = wire(replay(path, paused=False)).listen("/diagnostics").until(paused=True)
    assert 0 < report["tick"] < LAST_TICK and caplog.text.count("cut short") == 1


def test_what_cannot_be_played_is_refused_before_it_listens(replay, tmp_path):
    (tmp_path / "empty.mcap").touch()
    broken = write_stock(tmp_path / "broken.mcap", [*MESSAGES, ("/clock", 10**11, b"\xc1")])
    for options, cause in (
        ({"path": tmp_path / "empty.mcap"}, "nothing to play"),
        ({"path": broken}, "/clock at 100 s is damaged"),
        ({"start": 999.0}, "not within the recording"),
        ({"start": float("nan")}, "not within the recording"),
    ):
        with pytest.raises(UserError, match=cause):
            replay(**options)


def test_a_race_is_replayed_and_exported(serve, replay, wire, tmp_path):
    rules = {"countdown": 0.2, "time_limit": 0.3}
    server = serve(track="oval", lockstep=True, race=rules, cars=[{"name": "a"}])
    with recording(server, tmp_path / "race.mcap"):
        driver = wire(server)
        driver.call("claim")
        driver.call("step", ticks=60)
    client = wire(replay(tmp_path / "race.mcap"))
    assert client.welcome["race"]
    phases = []
    for time in (0.1, 0.6, 0.3):
        client.call("seek", time=time)
        phases.append(client.get("/race")["phase"])
    assert phases == ["countdown", "finished", "running"]
    export_tables(Recording(tmp_path / "race.mcap"), tmp_path / "out", "csv", ["/race"])
    with (tmp_path / "out/race.csv").open(newline="") as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["phase"], last["standing.car"], last["standing.status"]) == (
        "finished",
        "a",
        "dnf",
    )


def test_a_delayed_sample_keeps_its_stamp_and_is_played_when_it_arrived(
    serve, replay, wire, tmp_path
):
    server = serve(track="open", lockstep=True)
    with recording(server, tmp_path / "late.mcap") as recorder:
        driver = wire(server)
        driver.call("spawn", name="a", sensors={"gps": {"rate": 10, "delay": 0.05, "dropout": 0}})
        driver.call("step", ticks=40)
    late = [each for each in Recording(tmp_path / "late.mcap") if each.topic == "/cars/a/gps"]
    times = [(each.stamp.tick, each.log_time // 10**7) for each in late]
    assert (times[-3:], recorder.summary.gaps) == ([(10, 15), (20, 25), (30, 35)], [])
    assert wire(replay(tmp_path / "late.mcap")).call("seek", time=0.25)["tick"] == 25
