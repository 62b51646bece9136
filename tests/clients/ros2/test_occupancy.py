import io
import math

import numpy as np
from PIL import Image

from clients.ros2.occupancy import track_grid
from protocol.wire.obstacles import Box, Circle
from protocol.wire.track import OccupancyMap, Track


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
