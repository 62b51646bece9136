import numpy as np
import pytest

from simserver import World
from simserver.contact import contacts
from simserver.tracks.grid import grid_slots
from tests.paths import shared_track


def crash_about(track):
    world = World(track, cars_meet=False, rate=20)
    world.spawn(count=300)
    x, y, _ = world.track.start
    world.add_obstacle(shape="circle", x=x + 9, y=y, radius=0.4)
    length, width = world.cars.column("length")[0], world.cars.column("width")[0]
    random = np.random.default_rng(1)
    poses = random.choice(grid_slots(world.track, length, width, 300), 300)
    world.start_at(np.arange(300), poses, random.uniform(-5, 40, 300))
    for _ in range(10):
        world.command_columns(steer=random.uniform(-0.5, 0.5, 300), throttle=1.0)
        world.step(8)
    return world.hash(), [each for each in world.take_events() if each.kind in ("contact", "cone")]


@pytest.mark.parametrize("track", ["circuit", "indoor", "parking", "cones/small_track.csv"])
def test_skipping_the_cars_far_from_scenery_changes_nothing(track, monkeypatch):
    track = shared_track(track) if "/" in track else track
    final, touches = crash_about(track)
    monkeypatch.setattr(contacts, "_CROWD", 10**9)
    assert len(touches) > 50
    assert (final, touches) == crash_about(track)
