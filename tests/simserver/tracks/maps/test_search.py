"""Finding the lap, on maps whose centre line is known."""

import numpy as np
import pytest
import shapely
from PIL import Image, ImageColor, ImageDraw

from benchmarks.trial import Trial
from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import ribbon, surface_of
from simserver.tracks import load_track
from simserver.tracks.maps import picture
from simserver.tracks.options import TrackOptions
from tests.paths import shared_track
from tests.simserver.tracks.maps import made_maps as kinds
from tests.simserver.tracks.maps.made_maps import BLACK, DAMAGE, GREY, WHITE, MadeMap, says
from tests.track_shapes import wall_lines, write_map

RAW = [kinds.hollow_divider, kinds.side_rooms, kinds.leaks, kinds.grey_walls, kinds.clutter]
MIXES = [RAW, [kinds.leaks, kinds.floor_beyond, kinds.dotted_walls, kinds.grey_read_as_free]]


def load(path, **options):
    return load_track(path, options=TrackOptions(**options))


def damaged(seed, damage):
    made = MadeMap(seed)
    for kind in damage:
        kind(made)
    return made


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize(
    "damage",
    [*([kind] for kind in DAMAGE), *MIXES],
    ids=lambda damage: "+".join(kind.__name__ for kind in damage),
)
def test_the_lap_survives(tmp_path, damage, seed):
    made = damaged(seed, damage)
    track = load(made.save(tmp_path))
    assert track.length == pytest.approx(made.line.length, rel=0.07)
    assert shapely.distance(shapely.points(track.centerline), made.line).max() < 0.8 * made.half
    assert shapely.LinearRing(track.centerline).is_ccw == made.line.is_ccw
    assert np.hypot(*track.start[:2]) < 0.6
    # The widths hold no wall or speck, and leave room for a car on the line.
    assert not ribbon(Centerline.of(track)).buffer(-0.04).intersects(wall_lines(track))
    assert min(track.width_left.min(), track.width_right.min()) > 0.2


def test_cleaning_leaves_the_walls_as_drawn(tmp_path):
    path = damaged(2, [kinds.leaks, kinds.speckle, kinds.clutter]).save(tmp_path)
    found, bare = load(path, unknown="free"), load(path, centerline="none")
    assert found.closed and np.array_equal(found.walls, bare.walls)


def test_the_default_autopilot_laps_a_raw_map_and_touches_nothing(tmp_path):
    trial = Trial(load(damaged(3, RAW).save(tmp_path)))
    (name,) = trial.add()
    trial.race([name], seconds=20)
    assert (len(trial.laps(name)), trial.touches) == (1, [])


def test_specks_that_block_the_lap_are_reported(tmp_path):
    made = MadeMap(2)
    made.paint(made.noise(0.03), BLACK, only=WHITE)
    track = load(made.save(tmp_path))
    assert track.length == pytest.approx(made.line.length, rel=0.07)
    assert says(track, "no room for a car")


def test_the_inner_loop_is_the_track_even_if_the_origin_is_on_neither(tmp_path):
    made = damaged(2, [kinds.floor_beyond])
    made.keys["origin"] = [100, 100, 1]
    track = load(made.save(tmp_path))
    assert track.length == pytest.approx(made.line.length, rel=0.03)
    assert shapely.LinearRing(track.centerline).is_ccw
    assert says(track, "nothing tells its direction")


def test_a_map_is_searched_at_the_size_that_scale_gives_it(tmp_path):
    made = MadeMap(2)
    made.keys |= {"resolution": 0.005, "origin": [*(made.low / 10).tolist(), 0]}
    path = made.save(tmp_path)
    assert not load(path).closed
    assert load(path, scale=10).length == pytest.approx(made.line.length, rel=0.03)


def test_a_full_size_track_gets_a_full_size_car(tmp_path):
    made = MadeMap(2)
    made.keys["resolution"] = 0.3
    track = load(made.save(tmp_path))
    assert (track.length, track.vehicle) == (pytest.approx(6 * made.line.length, 0.03), "sports")


def test_clutter_does_not_make_the_car_smaller(tmp_path):
    pixels = np.full((260, 260), BLACK, np.uint8)
    radius = 0.3 * np.hypot(*(np.indices(pixels.shape) - 129.5))
    pixels[abs(radius - 35) < 1.6] = WHITE
    for angle in np.linspace(0, 2 * np.pi, 100, endpoint=False):
        pixels[round(129.5 + 119 * np.sin(angle)), round(129.5 + 119 * np.cos(angle))] = BLACK
    track = load(write_map(tmp_path, Image.fromarray(pixels), resolution=0.3))
    assert np.median(track.width_left + track.width_right) < 2.8
    assert track.vehicle == "formula_student"


def hall(folder, *boxes, outside=GREY):
    """A room 18 by 6 m, from (-4, -1) to (14, 5), with boxes of x0, y0, x1, y1 and a colour."""
    image = Image.new("L", (220, 100), outside)
    for *corners, color in [(-4.1, -1.1, 14.1, 5.1, BLACK), (-4, -1, 14, 5, WHITE), *boxes]:
        x0, y0, x1, y1 = (np.add(corners, (6, 3, 6, 3)) * 10).round()
        ImageDraw.Draw(image).rectangle((x0, y0, x1 - 1, y1 - 1), color)
    return write_map(folder, image.transpose(Image.Transpose.FLIP_TOP_BOTTOM), origin=[-6, -3, 0])


ISLAND = -2, 1, 12, 3, BLACK
ROUND_THE_ISLAND = pytest.approx(2 * (14 + 2) + 2 * np.pi, rel=0.03)
TWO_ISLANDS = (-2, 1, 2, 3, BLACK), (4, 1, 12, 3, BLACK)
CHAIR_LEGS = [(x, y, x + 0.1, y + 0.1, BLACK) for x in (4, 4.7, 5.4) for y in (1.3, 2, 2.7)]


@pytest.mark.parametrize(
    ("boxes", "outside", "cause"),
    [
        ([], GREY, "closes on itself"),
        ([ISLAND, (5, -1, 5.1, 1, BLACK)], GREY, "closes on itself"),
        (CHAIR_LEGS, GREY, "round clutter"),
        ([(0, -1.2, 1, 0, WHITE), (8, 4, 9, 5.2, WHITE)], WHITE, "is no lap"),
        ([(0, -1.2, 1, 0, WHITE), (8, 4, 9, 5.2, WHITE)], GREY, "closes on itself"),
    ],
)
def test_a_map_with_no_lap_says_why(tmp_path, boxes, outside, cause):
    track = load(hall(tmp_path, *boxes, outside=outside))
    assert track.length is None
    assert says(track, "no loop was found") and says(track, cause)


def test_a_row_of_cones_is_a_divider(tmp_path):
    cones = [(x, 1.9, x + 0.2, 2.1, BLACK) for x in np.arange(-1, 11, 0.8)]
    narrowed = (-4, -1, 14, 0, BLACK), (-4, 4, 14, 5, BLACK)
    track = load(hall(tmp_path, *cones, *narrowed))
    assert track.length == pytest.approx(2 * 11.4 + 2 * np.pi * 1.3, rel=0.05)


def test_unmapped_floor_across_the_track_is_crossed_unless_it_is_a_wall(tmp_path):
    path = hall(tmp_path, ISLAND, (5, -1, 6, 1, GREY))
    assert load(path).length == ROUND_THE_ISLAND
    assert says(load(path), "crosses grey ground")
    assert load(path, unknown="wall").length is None


def test_a_ring_round_a_table_does_not_hide_a_lap_that_crosses_grey(tmp_path):
    track = (-2.5, 0.5, 7.5, 3.5, BLACK), (5, -1, 6, 0.5, GREY), (9, -1, 9.1, 5, BLACK)
    side_room = (9, -1, 14, 0, BLACK), (13, -1, 14, 5, BLACK), (9, 4, 14, 5, BLACK)
    path = hall(tmp_path, *track, *side_room, (10.4, 1.4, 11.6, 2.6, BLACK))
    assert load(path, unknown="wall").length < 10
    assert load(path).length == pytest.approx(2 * (10 + 3) + 2 * np.pi * 0.75, rel=0.03)


def test_a_short_cut_is_reported_and_not_taken(tmp_path):
    track = load(hall(tmp_path, *TWO_ISLANDS))
    assert track.length == ROUND_THE_ISLAND
    assert says(track, "several loops")
    assert not says(load(hall(tmp_path, ISLAND)), "several loops")


def test_a_lap_away_from_the_room_where_mapping_began_gets_a_warning(tmp_path):
    track = load(hall(tmp_path, (3, -1, 3.1, 5, BLACK), (5.1, 1, 12, 3, BLACK)))
    assert track.closed and says(track, "is not on this lap")
    assert not says(load(hall(tmp_path, ISLAND)), "is not on this lap")


def test_a_start_pose_picks_the_loop_and_its_direction(tmp_path):
    path = hall(tmp_path, (-2, 1, 1, 3, BLACK), (3, -1, 3.1, 5, BLACK), (5.1, 1, 12, 3, BLACK))
    assert load(path).length == pytest.approx(2 * (3 + 2) + 2 * np.pi, rel=0.04)
    track = load(path, start_pose=(8, 4, 0))
    assert track.length == pytest.approx(2 * (6.9 + 2) + 2 * np.pi, rel=0.04)
    assert track.start == (8, 4, 0) and not shapely.LinearRing(track.centerline).is_ccw


def test_the_picture_shows_the_line_and_the_other_loops_where_they_are(tmp_path):
    track = load(hall(tmp_path, *TWO_ISLANDS))
    pixels = np.asarray(picture.draw_map(track, (600, 400)))[:270]

    def columns_of(color):
        return np.nonzero(np.abs(pixels - ImageColor.getrgb(color)).max(axis=2) < 30)[1]

    black, line, other = map(columns_of, ("black", picture._LINE, picture._OTHER))
    metres = 18.2 / np.ptp(black)
    assert np.ptp(line) * metres == pytest.approx(16, abs=0.3)
    crossing = (other - black.min()) * metres - 4.1
    assert np.count_nonzero(abs(crossing - 3) < 0.2) > 30  # between the islands


@pytest.mark.parametrize(
    ("name", "length"),
    [("IPZ33", 25.0), ("RCA2", 106.2), ("hangar12", 47.9), ("JFR_racingv6", 39.1), ("ini10", None)],
)
def test_a_teams_map_has_the_length_of_the_teams_own_line(name, length):
    track = load(shared_track(f"slam/{name}.yaml"))
    assert track.length == (length and pytest.approx(length, rel=0.06))


@pytest.mark.parametrize("name", ["slam/Germany2022", "slam/IPZ33", "rosmap/levine"])
def test_the_default_autopilot_laps_a_public_map(name):
    trial = Trial(shared_track(f"{name}.yaml"))
    (car,) = trial.add()
    trial.race([car], seconds=20)
    assert (len(trial.laps(car)), trial.touches) == (1, [])


@pytest.mark.parametrize("name", ["benchmark/aut", "benchmark/mco", "f1tenth/Spielberg_map"])
def test_the_line_found_on_a_tidy_map_is_the_published_one(name):
    path = shared_track(f"{name}.yaml")
    published, found = Centerline.of(load(path)), load(path, centerline="auto")
    assert found.length == pytest.approx(published.length, rel=0.015)
    assert np.abs(published.project(found.centerline)[1]).mean() < 0.06
    if "Spielberg" in name:
        assert surface_of(found).area == pytest.approx(343 * 2.2, rel=0.02)
