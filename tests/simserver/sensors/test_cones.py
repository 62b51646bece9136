import math

import numpy as np
import pytest

from simserver import World
from tests.simserver.shapes import track_of


def view(track, pose=(0, 0, 0), **settings):
    world = World(track)
    world.spawn("a", pose=pose, sensors={"cones": settings})
    return world.sense("cones", "a")


def test_cones_in_range_and_view_come_nearest_first_in_the_mounts_frame():
    # The sensor stands at (10, 22) and looks west.
    cones = [(0, 21), (7, 24), (12, 22), (-5.1, 22), (9, 25)]
    track = track_of(cones=cones, colors=["yellow", "blue", "orange", "orange", "big_orange"])
    settings = {"mount": [2, 0, math.pi / 2], "fov": 2.0, "range_max": 15, "noise": 0}
    seen = view(track, (10, 20, math.pi / 2), **settings)
    assert seen.colors == ["blue", "yellow"]
    np.testing.assert_allclose([seen.x, seen.y], [[3, 10], [-2, 1]], atol=1e-12)


def test_a_track_without_cones_gives_an_empty_sample():
    seen = view("open")
    assert (len(seen.x), len(seen.y), seen.colors) == (0, 0, [])


def test_each_cone_has_its_own_noise():
    seen = view(track_of(cones=[(10, 0)] * 2000), noise=0.1)
    assert (seen.x.mean(), seen.y.mean()) == pytest.approx((10, 0), abs=0.01)
    assert (seen.x.std(), seen.y.std()) == pytest.approx((0.1, 0.1), rel=0.06)
