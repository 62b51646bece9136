import json
import math
from collections import Counter

import pytest

from clients.logger.cli import summary
from tests.recordings import (
    FIXTURE,
    RING_RADIUS,
    RING_SPEED,
    command,
    made_up,
    on_topic,
    stock_messages,
)


def test_it_lists_topics_duration_gaps_and_lap_times():
    messages = stock_messages(FIXTURE)
    found = json.loads(command(summary, FIXTURE, "--json").stdout)
    counts = {topic: each["messages"] for topic, each in found["topics"].items()}
    assert counts == Counter(topic for topic, _, _ in messages)
    assert found["duration"] == pytest.approx(on_topic(messages, "/clock")[-1]["time"])
    assert (found["gaps"], found["cut"]) == ([], False)
    lap = pytest.approx([math.tau * RING_RADIUS / RING_SPEED] * 2, rel=0.05)
    assert found["laps"] == {"red": lap, "blue": lap}
    text = command(summary, FIXTURE).stdout
    assert "no gaps" in text and f"{found['laps']['red'][1]:.3f}" in text


def test_many_cars_fit_a_screen_and_odd_names_stay_text(tmp_path):
    states = [(f"/cars/car{i}/state", {}) for i in range(500)]
    lap = ("/events", {"kind": "lap", "car": "\x1b[2J", "lap_time": 1.0})
    text = command(summary, made_up(tmp_path / "many.mcap", *states, lap)).stdout
    assert "/cars/*/state" in text and len(text.splitlines()) < 15
    assert r"\x1b[2J" in text
