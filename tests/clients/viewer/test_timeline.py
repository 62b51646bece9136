import math

import numpy as np
import pytest

from clients.viewer.data.timeline import Timeline, between
from protocol.wire.messages import STATE_COLUMNS, WorldState


def state(time, episode=0, **columns):
    given = {name: np.array(values) for name, values in {"id": [1], **columns}.items()}
    zeros = dict.fromkeys(STATE_COLUMNS, np.zeros(len(given["id"])))
    return WorldState(episode, round(time * 1000), time, **zeros | given)


@pytest.mark.parametrize(("rate", "speed"), [(20, 1), (100, 1), (100, 0.03), (20, 10)])
def test_a_steady_car_moves_evenly_between_frames_despite_jitter(rate, speed):
    random, timeline = np.random.default_rng(0), Timeline()
    ticks = np.arange(int(6 * rate * speed) + 2) / rate
    arrivals = np.maximum.accumulate(ticks / speed + random.uniform(0, 0.008, len(ticks)))
    waiting, shown = list(zip(arrivals, ticks, strict=True)), []
    frames = np.arange(0.01, 5, 1 / 60)
    for now in frames:
        while waiting[0][0] <= now:
            arrived, time = waiting.pop(0)
            timeline.add(state(time, x=[30 * time], vx=[30.0]), arrived)
        shown.append(timeline.at(timeline.clock(now)).x[0])
    assert np.diff(shown)[150:] == pytest.approx(30 * speed / 60, rel=0.1)
    assert frames[-1] - shown[-1] / 30 / speed < 1.5 / rate / speed + 0.05  # s behind


def test_yaw_takes_the_short_way_and_new_or_moved_cars_do_not_glide():
    before = state(0.0, id=[2, 1], x=[0.0, 0.0], yaw=[0.0, 3.1])
    after = state(0.1, id=[1, 2, 3], x=[0.2, 500.0, 7.0], yaw=[-3.1, 0.0, 0.0])
    halfway = between(before, after, 0.05)
    assert halfway.x == pytest.approx([0.1, 500, 7])
    assert abs(halfway.yaw[0]) == pytest.approx(math.pi)


def test_a_reset_shows_at_once():
    timeline = Timeline()
    timeline.add(state(9.0, x=[90.0]), 0.0)
    timeline.clock(0.0)
    timeline.add(state(0.0, episode=1, x=[0.0]), 0.01)
    assert timeline.at(timeline.clock(0.02)).x == [0]
