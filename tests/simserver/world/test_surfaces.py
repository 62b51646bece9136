import math

import numpy as np
import pytest
import shapely
import shapely.affinity

from protocol.errors import RequestError
from simserver import World

G = 9.81
SLIDING = {"drag": 0, "rolling_resistance": 0, "abs": False, "brake_force": 1e5, "cg_height": 0}


def braking_car(lateral="coupled", **surface):
    world = World("open", command_timeout=1e6)
    world.add_surface(**surface)
    world.spawn(
        "a", "sports", lateral=lateral, params=SLIDING, pose=(0, 0, 0), speed=20, ghost=True
    )
    world.command("a", brake=1)
    return world


@pytest.mark.parametrize("lateral", ["coupled", "linear"])
def test_locked_wheels_stop_in_the_distance_that_the_patchs_grip_gives(lateral):
    world = braking_car(lateral, shape="circle", x=0, y=0, radius=500, grip=0.4)
    world.step(700)
    assert world.state("a").x == pytest.approx(20**2 / (2 * 0.4 * G), rel=0.01)


def test_each_axle_feels_the_ground_under_it():
    world = braking_car(shape="box", x=50, y=0, length=100, width=9, grip=0.25)
    world.step(4)  # the rear axle is still 0.5 m short of the patch
    car = world.telemetry("a")
    assert car.force_x_front == pytest.approx(-0.25 * car.load_front, rel=0.01)
    assert car.force_x_rear == pytest.approx(-car.load_rear, rel=0.01)


def test_shapes_agree_with_shapely_and_the_last_one_counts():
    points = [(0, 0), (9, 1), (4, 4), (8, 9), (-1, 7)]
    world = World("open")
    world.add_surface(shape="polygon", points=points, grip=0.5)
    world.add_surface(shape="box", x=2, y=3, length=6, width=2, yaw=0.5, grip=0.7)
    world.add_surface(shape="circle", x=6, y=6, radius=2, grip=1.2)
    box = shapely.affinity.rotate(shapely.box(-1, 2, 5, 4), 0.5, use_radians=True)
    x, y = np.random.default_rng(0).uniform(-2, 10, (2, 300))
    for number in range(300):
        pose = (x[number] - 1.3, y[number], 0)
        world.spawn(f"c{number}", "sports", pose=pose, ghost=True)
    world.step()
    expected = np.select(
        [
            np.hypot(x - 6, y - 6) < 2,
            shapely.contains_xy(box, x, y),
            shapely.contains_xy(shapely.Polygon(points), x, y),
        ],
        [1.2, 0.7, 0.5],
        1.0,
    )
    assert world.cars.column("grip_front").tolist() == expected.tolist()


def test_surfaces_are_in_snapshots_and_can_be_removed():
    world = braking_car(shape="circle", name="ice", x=30, y=0, radius=25, grip=0.1)
    copy = World.from_snapshot(world.snapshot())
    for each in (world, copy):
        each.step(100)
    assert copy.hash() == world.hash() and copy.state("a").ax == pytest.approx(-0.1 * G, rel=0.01)
    world.remove_surface("ice")
    world.step(10)
    assert world.state("a").ax == pytest.approx(-G, rel=0.01)
    with pytest.raises(RequestError, match="unknown surface 'ice'"):
        world.remove_surface("ice")
    with pytest.raises(RequestError, match="grip"):
        world.add_surface(shape="circle", x=0, y=0, radius=1, grip=math.nan)
