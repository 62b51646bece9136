import io
import struct
import zlib

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from protocol.errors import UserError
from protocol.geometry.surface import surface_of
from protocol.wire.limits import Limits
from protocol.wire.track import OccupancyMap
from simserver.tracks import load_track
from simserver.tracks.grid import grid_slots
from simserver.tracks.maps.occupancy import walls_round
from simserver.tracks.options import TrackOptions
from tests.paths import shared_track
from tests.track_shapes import circle, ring_image, wall_lines, write_line, write_map

NO_LINE = TrackOptions(centerline="none")
PIXELS = OccupancyMap(1.0, (0, 0, 0), b"")


def test_row_zero_is_the_top_and_the_origin_turns_the_map(tmp_path):
    pixels = np.full((40, 60), 255, dtype=np.uint8)
    pixels[5:10, 20:50] = 0
    track = load_track(write_map(tmp_path, pixels, origin=[100, 200, np.pi / 2]))
    assert wall_lines(track).bounds == pytest.approx((96.5, 202, 97, 205))
    assert np.array_equal(Image.open(io.BytesIO(track.map.png)), np.minimum(pixels, 254))


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.05, 0.9))
def test_walls_are_closed_rings_on_the_pixels_boundary(seed, density):
    occupied = np.random.default_rng(seed).random((9, 12)) < density
    occupied[0, 0] = True
    row, column = np.nonzero(occupied)
    boundary = shapely.union_all(shapely.box(column, row, column + 1, row + 1)).boundary
    walls = shapely.multilinestrings(
        shapely.linestrings(walls_round(occupied, PIXELS).reshape(-1, 2, 2))
    )
    assert boundary.buffer(0.7).contains(walls)
    assert walls.buffer(1.2).contains(boundary)  # the corners of one-pixel notches
    assert walls.boundary.is_empty


def test_a_slanted_wall_is_straight_and_whole_across_tiles():
    row, column = np.indices((300, 1200))
    walls = walls_round(row == column // 5, PIXELS)
    assert len(walls) < 16
    assert np.array_equal(walls[:, 2:], np.roll(walls[:, :2], -1, axis=0))


def test_a_diagonal_of_single_pixels_has_no_gaps():
    walls = walls_round(np.eye(20, dtype=bool), PIXELS)
    assert np.array_equal(walls[:, 2:], np.roll(walls[:, :2], -1, axis=0))


@pytest.mark.parametrize(
    ("pixels", "keys"),
    [
        (ring_image(), {"image": "ring.pgm"}),
        (ring_image(), {"image": "ring.bmp", "resolution": "1e-1"}),
        (ring_image(), {"resolution": "0,1", "negate": "false", "mode": "Scale"}),
        (255 - ring_image(), {"negate": 1}),
        (np.maximum(ring_image(), 130), {"occupied_thresh": 0.45}),
        (np.where(ring_image(), 0, 100).astype("u1"), {"mode": "raw"}),
        (ring_image().astype("u2") * 257, {}),
        (ring_image().astype("i4") * 257, {"image": "ring.pgm"}),
        (np.dstack([ring_image(), ring_image(), np.full((200, 200), 255, "u1")]), {}),
        *((Image.fromarray(ring_image()).convert(mode), {}) for mode in ("1", "P", "LA", "RGBA")),
    ],
)
def test_every_kind_of_image_gives_the_same_walls(tmp_path, pixels, keys):
    walls = load_track(write_map(tmp_path, pixels, **keys), options=NO_LINE).walls
    assert np.array_equal(
        walls, walls_round(ring_image() == 0, OccupancyMap(0.1, (-10, -10, 0), b""))
    )


def test_grey_and_transparent_pixels_are_unknown(tmp_path):
    pixels = np.array([[(0, 255), (0, 254), (205, 255), (254, 255)]], dtype=np.uint8)
    png = load_track(write_map(tmp_path, pixels)).map.png
    assert np.asarray(Image.open(io.BytesIO(png))).tolist() == [[0, 205, 205, 254]]


def test_without_a_centre_line_cars_start_along_the_track_not_in_the_infield(tmp_path):
    track = load_track(write_map(tmp_path, ring_image()), options=TrackOptions(centerline="beside"))
    assert (track.length, track.vehicle) == (None, "f1tenth")
    assert "ring_centerline.csv" in track.warnings[0]
    assert surface_of(track).area == pytest.approx(np.pi * (8**2 - 6**2), rel=0.01)
    x, y, yaw = grid_slots(track, 0.58, 0.31, 1000).T
    assert len(x) > 30
    assert np.hypot(x, y) == pytest.approx(7, abs=0.8)
    assert abs(np.sin(yaw - np.arctan2(y, x)).mean()) > 0.95  # all the same way round


def test_a_sibling_centre_line_gives_laps_if_it_fits(tmp_path):
    path = write_map(tmp_path, ring_image())
    write_line(tmp_path / "ring_centerline.csv", circle(7, 100), header="x,y")
    track = load_track(path)
    assert (track.format, track.closed, track.warnings) == ("map", True, [])
    assert track.width_left == pytest.approx(1, abs=0.06)
    write_line(tmp_path / "ring_centerline.csv", circle(70, 100), 1, 1)
    assert "not used" in load_track(path).warnings[0]


def test_an_image_that_moved_with_its_yaml_is_found(tmp_path):
    path = write_map(tmp_path, ring_image())
    path.write_bytes(path.read_text().replace("ring_map", "C:\\maps\\ring_map").encode("utf-16"))
    assert "beside the YAML" in load_track(path).warnings[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"resolution": 0}, "line 2: .*resolution"),
        ({"resolution": ".nan"}, "line 2: .*resolution"),
        ({"origin": "[-1,5, -1,5, 0]"}, "line 3: .*decimal points"),
        ({"mode": "trinery"}, "line 4: .*did you mean 'trinary'"),
        ({"free_thresh": 0}, "no free ground"),
        ({"Image": "b.png"}, "line 4: .*twice"),
        ({"a": "&a [1, 1]", "b": "[*a, *a]"}, "line 5: .*aliases"),
        ({"a": "[" * 5000}, "nesting"),
        ({"a": "'"}, "not valid YAML"),
        ({"a": "1" * 30_000}, "too long"),
    ],
)
def test_bad_yaml_is_named(tmp_path, keys, cause):
    with pytest.raises(UserError, match=rf"ring_map\.yaml.*{cause}"):
        load_track(write_map(tmp_path, ring_image(), **keys))


def test_bad_images_are_refused_and_huge_ones_by_their_header(tmp_path):
    path, image = write_map(tmp_path, ring_image()), tmp_path / "ring_map.png"
    with pytest.raises(UserError, match="pixel sides"):
        load_track(path, Limits(track_points=100))
    png = image.read_bytes()
    header = b"IHDR" + struct.pack(">II", 50_000, 50_000) + png[24:29]
    huge = png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    cases = (huge, "50,000 by 50,000"), (b"P5 20000 20000 255 ", "limit"), (png[:200], "damaged")
    for content, cause in (*cases, (b"hello", "not a PNG")):
        image.write_bytes(content)
        with pytest.raises(UserError, match=cause):
            load_track(path)
    image.unlink()
    with pytest.raises(UserError, match=r"ring_map\.png: no such file"):
        load_track(path)


def test_the_public_map_has_walls_beside_its_centre_line():
    path = shared_track("f1tenth/Spielberg_map.yaml")
    track = load_track(path)
    assert (round(track.length), track.vehicle, track.warnings) == (343, "f1tenth", [])
    room = shapely.distance(shapely.points(track.centerline), wall_lines(track))
    assert room == pytest.approx(1.1, abs=0.058)


def test_berlin_starts_at_its_origin():
    track = load_track(shared_track("rosmap/berlin.yaml"))
    assert track.start == pytest.approx((0, 0, 0), abs=0.4)
    assert track.vehicle == "f1tenth"
