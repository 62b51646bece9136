import numpy as np
import pytest

from simserver.tracks import BUILT_IN, load_track
from simserver.tracks.drawing import draw_track
from tests.track_shapes import circle, write_line


def test_things_are_drawn_where_they_are_with_north_up(tmp_path):
    track = load_track(write_line(tmp_path / "ring.csv", circle(30, 100), 5, 5))
    image = draw_track(track, (200, 100), view=(0, 20, 100), cars=[(0, 32, 0, 8, 3)])
    car, road, wall, grass = map(image.getpixel, [(95, 26), (100, 36), (100, 20), (100, 90)])
    assert car[0] > 2 * car[1]
    assert max(road) < 80
    assert min(wall) > 120
    assert grass[1] > 1.3 * max(grass[0], grass[2])
    assert len(image.getcolors(20_000)) > 20  # antialiased


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_whole_track_fits_the_picture(name):
    pixels = np.asarray(draw_track(load_track(name), (160, 120)))
    assert pixels.shape == (120, 160, 3)
    assert pixels[5:-5, 5:-5].max() > 150
    assert max(pixels[[0, -1]].max(), pixels[:, [0, -1]].max()) < 100
