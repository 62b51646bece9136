import numpy as np
import pytest
import shapely

from protocol.wire.obstacles import Box, Circle, Wall
from simserver.scenery import Scenery
from tests.simserver.shapes import box, outline_of, room, track_of


def random_obstacles(random, count):
    for i in range(count):
        x, y, yaw = random.uniform(-40, 40, 3).tolist()
        a, b = random.uniform(0.05, 6, 2).tolist()
        yield (
            Box(name=f"o{i}", x=x, y=y, length=a, width=b, yaw=yaw),
            Circle(name=f"o{i}", x=x, y=y, radius=a / 2),
            Wall(name=f"o{i}", points=((x, y), (x + a, y - b), (x + a, y - b), (x, y - 9))),
        )[i % 3]


@pytest.mark.parametrize("count", [0, 1, 2, 3, 40])
def test_blocked_agrees_with_shapely_and_ignores_walls_and_cones(count):
    random = np.random.default_rng(count)
    obstacles = list(random_obstacles(random, count))
    scenery = Scenery(track_of(room(20), cones=[(0, 0), (5, 5)]), obstacles, True)
    poses = random.uniform(-40, 40, (1500, 3))
    taken = shapely.union_all([outline_of(obstacle) for obstacle in obstacles])
    expected = [box(*pose, 4.5, 1.9).intersects(taken) for pose in poses]
    assert scenery.blocked(poses, 4.5, 1.9).tolist() == expected
    assert any(expected) == (count > 0)


def test_the_index_does_not_grow_with_distance_or_length():
    obstacles = [
        Box(name="long", x=0, y=0, length=1e4, width=1, yaw=0.7),
        Circle(name="far", x=1e8, y=-1e8, radius=0.5),
        Wall(name="across", points=((-1e8, 1e8), (1e8, 1e8))),
    ]
    scenery = Scenery(track_of(), obstacles, True)
    assert scenery.tree.nbytes + scenery.shapes.nbytes < 1000
    poses = [(1e8, -1e8 + 1.49, 0), (1e8, -1e8 + 1.51, 0), (7, 1e8 - 0.99, 0), (7, 1e8 - 1.01, 0)]
    assert scenery.blocked(np.array(poses), 4, 2).tolist() == [True, False, True, False]
