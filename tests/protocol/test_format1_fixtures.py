"""Files of the first release, which every later one must open. The physics may have moved on."""

from protocol.recording import SNAPSHOT, Recording
from simserver import World
from tests.recordings import FIXTURE, stock_messages


def test_the_recording_opens_whole():
    recording = Recording(FIXTURE)
    records = list(recording)
    assert not recording.cut
    assert [(r.topic, r.log_time, r.payload) for r in records] == stock_messages(FIXTURE)
    assert all(record.message for record in records)
    saved = next(record.message for record in records if record.topic == SNAPSHOT)
    assert World.from_snapshot(saved.snapshot).track.name == "ring"


def test_the_snapshot_restores_and_runs_on():
    world = World("open", rate=20)
    world.restore(FIXTURE.with_suffix(".snapshot").read_bytes())
    before = world.state("red")
    world.step(2)
    assert sorted(world.names) == ["blue", "red"] and before.laps == 2
    assert 0.2 < world.state("red").s - before.s < 0.4  # 3 m/s for 0.1 s
