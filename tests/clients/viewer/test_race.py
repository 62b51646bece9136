import math

import pytest

from clients.viewer import palette
from clients.viewer.camera import Camera
from clients.viewer.painters.image import PillowPainter
from clients.viewer.scene import Scene
from protocol.wire import inputs, topics
from protocol.wire.codec import pack
from tests.pictures import model_of, texts_of, where
from tests.simserver.race.circles import enter, race_world, run, with_cones


def frame_of(world):
    model = model_of(world)
    model.take(topics.RACE, pack(world.race.state()), 0.0)
    for event in world.events:
        model.take(topics.EVENTS, pack(event), 0.0)
    return Scene(Camera("follow")).frame(model, math.inf, (1280, 720), 1.0)


@pytest.mark.parametrize(
    ("seconds", "red", "green"), [(0.5, 1, 0), (2.5, 3, 0), (4.9, 5, 0), (5.1, 0, 5), (7, 0, 0)]
)
def test_the_lights_come_on_one_by_one_and_turn_green(seconds, red, green):
    world = race_world(countdown=5)
    enter(world, "white", -0.2, 0.0)
    world.start_race()
    run(world, seconds)
    strip = PillowPainter().paint(frame_of(world)).crop((400, 150, 880, 240))
    lights = [len(where(strip, each)) / (math.pi * 20**2) for each in (palette.RED, palette.GREEN)]
    assert lights == pytest.approx([red, green], abs=0.4)


def test_the_standings_show_penalties_results_and_who_is_out():
    world = race_world(with_cones([5.0]), laps=1)
    enter(world, "ada", 0.0, 40.0)
    enter(world, "ben", -0.3, 0.0)
    world.start_race()
    run(world, 4)
    assert {"LAP 1 / 1", "+2", "ada hit a cone  ·  +2 s"} <= set(texts_of(frame_of(world)))
    world.apply(inputs.Retire("ben"))
    run(world, 1)
    texts = texts_of(frame_of(world))
    # 2π × 29.97 m at 40 m/s is 4.71 s.
    assert {"FINISHED", "0:06.71", "DNF", "ben is out", "ada wins  ·  0:06.71"} <= set(texts)
