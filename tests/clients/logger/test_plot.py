import numpy as np
import pytest
from PIL import Image

from clients.logger.cli import plot
from clients.logger.plot import traces
from clients.logger.plot.figure import make_figure
from clients.logger.plot.stints import choose_stints
from protocol.errors import UserError
from protocol.recording import Recording
from tests.recordings import FIXTURE, RING_RADIUS, RING_SPEED, command, on_topic, stock_messages


def stints(cars=(), laps=(), without="nothing"):
    records = (each for each in Recording(FIXTURE) if not each.topic.startswith(without))
    return choose_stints(traces.Traces(records, cars).tables(), laps)


def lap_times(car):
    events = on_topic(stock_messages(FIXTURE), "/events")
    return [each["lap_time"] for each in events if each["kind"] == "lap" and each["car"] == car]


@pytest.mark.parametrize("without", ["nothing", "/world/state", "/cars/"])
def test_one_cars_laps_or_each_cars_best_are_overlaid(without):
    assert [each.lap_time for each in stints(["red"], without=without)] == lap_times("red")
    best = {each.label.split(",")[0]: each.lap_time for each in stints(without=without)}
    assert best == {car: min(lap_times(car)) for car in ("red", "blue")}


def test_the_panels_show_steady_cornering():
    figure = make_figure(stints(["blue"], [2]), None, "ring")
    panels = {axes.get_label(): axes for axes in figure.axes}
    along, speed = panels["speed"].lines[0].get_data()
    assert np.nanmax(along) == pytest.approx(2 * np.pi * RING_RADIUS, rel=0.02)
    assert speed == pytest.approx(RING_SPEED, rel=0.05)
    leftward, forward = panels["gg"].lines[0].get_data()
    assert leftward == pytest.approx(RING_SPEED**2 / RING_RADIUS / 9.81, rel=0.1)
    assert forward == pytest.approx(0, abs=0.05)
    path = panels["map"].collections[0]
    assert np.hypot(*np.vstack(path.get_segments()).T) == pytest.approx(RING_RADIUS, rel=0.05)
    assert np.asarray(path.get_array()) == pytest.approx(RING_SPEED, rel=0.05)


def test_a_long_recording_is_thinned_from_end_to_end(monkeypatch):
    monkeypatch.setattr(traces, "_MOST_SAMPLES", 50)
    times = traces.Traces(Recording(FIXTURE), ["red"]).tables()["red"]["time"]
    assert len(times) <= 50 and times[0] < 0.1 and times[-1] > 12 and np.diff(times).max() < 1


def test_it_writes_a_picture_once(tmp_path):
    log, out = tmp_path / "$x^$.mcap", tmp_path / "out.png"
    log.write_bytes(FIXTURE.read_bytes()[:-10])
    command(plot, log, out)
    with Image.open(out) as picture:
        assert len(np.unique(np.asarray(picture.convert("L")))) > 100
    with pytest.raises(UserError, match="already exists"):
        command(plot, log, out)


def test_what_is_not_in_the_recording_is_named():
    with pytest.raises(UserError, match="did you mean 'blue'"):
        stints(["blu"])
    with pytest.raises(UserError, match="no lap 9"):
        stints(laps=[9])
    with pytest.raises(UserError, match="nothing to draw"):
        stints(without=("/cars/", "/world/state"))
