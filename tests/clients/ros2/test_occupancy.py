import io
import math

import numpy as np
import pytest
from PIL import Image

from clients.ros2.occupancy import track_grid
from protocol.wire.obstacles import Box, Circle
from protocol.wire.track import OccupancyMap, Track
from simserver.tracks import load_track


def occupied_points(grid):
    rows, columns = np.nonzero(grid.cells == 100)
    return complex(*grid.origin[:2]) + grid.resolution * (columns + 0.5 + 1j * (rows + 0.5))


def test_a_map_s_bottom_row_comes_first():
    png = io.BytesIO()
    Image.fromarray(np.array([[0, 205, 254], [254, 254, 0]], np.uint8)).save(png, "PNG")
    grid = track_grid(Track(name="", format="map", map=OccupancyMap(2, (1, 2, 3), png.getvalue())))
    assert grid.cells.tolist() == [[0, 0, 100], [100, -1, 0]]
    assert (grid.resolution, grid.origin) == (2, (1, 2, 3))


def test_cones_and_obstacles_are_drawn_where_they_are():
    obstacles = [Circle(10, 0, 1), Box(0, 10, 4, 2, math.pi / 2)]
    track = Track(name="", format="cones", cones=np.array([[-3.0, -4.0]]), obstacles=obstacles)
    points = occupied_points(track_grid(track))
    cone, circle, box = points[points.real < -2], points[points.real > 5], points[points.imag > 5]
    np.testing.assert_allclose(cone, [-3 - 4j], atol=0.05)
    np.testing.assert_allclose(np.abs(circle - 10), 1, atol=0.08)
    np.testing.assert_allclose([np.ptp(box.real), np.ptp(box.imag)], [2, 4], atol=0.06)


def test_a_large_track_gets_coarser_cells_and_an_empty_one_no_map():
    grid = track_grid(Track(name="", format="builtin", walls=np.array([[0, 0, 1e6, 10.0]])))
    assert max(grid.cells.shape) < 2100
    assert track_grid(Track(name="open", format="builtin")) is None


@pytest.mark.parametrize("name", ["indoor", "oval"])
def test_no_ray_slips_through_a_wall_and_the_ground_behind_it_is_unknown(name):
    track = load_track(name)
    grid = track_grid(track)
    rng = np.random.default_rng(0)
    starts = track.centerline[rng.integers(len(track.centerline), size=2000)]
    places = (starts - grid.origin[:2]) / grid.resolution
    angles = rng.uniform(0, 2 * math.pi, len(places))
    steps = np.column_stack([np.cos(angles), np.sin(angles)])
    steps /= np.abs(steps).max(axis=1, keepdims=True)  # one cell a step, as in Bresenham's line
    while len(places):
        cells = grid.cells[places[:, 1].astype(int), places[:, 0].astype(int)]
        assert -1 not in cells
        places, steps = (places + steps)[cells == 0], steps[cells == 0]
    assert grid.cells[0, 0] == -1
    area = track.length * np.mean(track.width_left + track.width_right)
    assert (grid.cells == 0).sum() * grid.resolution**2 == pytest.approx(area, rel=0.1)
