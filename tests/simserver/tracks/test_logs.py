"""Waypoints with no header, and logs of drives round a stadium of 200 m."""

import numpy as np
import pytest

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from simserver.tracks import load_track
from tests.track_shapes import stadium

S = np.arange(0, 200, 0.5)
POINTS, YAW = stadium(S)
SPEED = 3 + np.sin(S / 9)
TRUTH = Centerline(POINTS, closed=True)


@pytest.fixture
def load(tmp_path):
    def load(*columns):
        np.savetxt(tmp_path / "log.csv", np.column_stack(columns), "%.4f", ",")
        return load_track(tmp_path / "log.csv")

    return load


LAYOUTS = {
    "x y s": (POINTS, S),
    "s x y": (S, POINTS),
    "time x y speed": (1.7e9 + S, POINTS, SPEED),
    "x y speed yaw": (POINTS, SPEED, YAW % (2 * np.pi)),
    "x y compass speed": (POINTS, (90 - np.degrees(YAW)) % 360, SPEED),
    "x y z speed": (POINTS, 0 * S, SPEED),
    "x y height speed": (POINTS, 0 * S + 0.05, SPEED),
    "x y speed steer": (POINTS, SPEED, 0.2 * np.sin(S / 5)),
    "x y s speed": (POINTS, S + 1, SPEED),
    "x y qz qw": (POINTS, np.sin(YAW / 2), np.cos(YAW / 2)),
    "x y z yaw speed": (POINTS, 0 * S, YAW, SPEED),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_columns_are_never_taken_for_widths(load, layout):
    track = load(*LAYOUTS[layout])
    assert track.centerline == pytest.approx(POINTS, abs=1e-4)
    assert track.width_left is None
    assert track.warnings[0].startswith("guessed")


def test_widths_that_vary_are_still_widths_and_lopsided_ones_are_called_a_guess(load):
    track = load(POINTS, SPEED, SPEED[::-1])
    assert (track.width_right, track.warnings) == (pytest.approx(SPEED, abs=1e-4), [])
    assert "guessed that columns 3 and 4" in load(POINTS, SPEED, 0 * S + 1).warnings[0]


def test_an_empty_first_cell_does_not_shift_the_columns(tmp_path):
    (tmp_path / "line.csv").write_text(",0,5\n1,0,5\n2,1,5\n")
    with pytest.raises(UserError, match="line 1: x is missing"):
        load_track(tmp_path / "line.csv")


@pytest.mark.parametrize("noise", [0.0, 0.01, 0.15])
@pytest.mark.parametrize("laps", [1.0, 1.2, 3.4])
def test_a_drive_that_waits_backs_up_and_goes_on_gives_one_smooth_lap(load, noise, laps):
    steps = np.repeat([0, 0.1, -0.05, 0, 0.1, 0], [300, 400, 40, 50, int(2000 * laps) - 380, 200])
    points = stadium(np.cumsum(steps))[0]
    track = load(points + np.random.default_rng(0).normal(0, noise, points.shape))
    assert track.closed
    assert track.length == pytest.approx(200, abs=0.5)
    assert TRUTH.project(track.centerline)[1] == pytest.approx(0, abs=0.03 + 2 * noise)
    assert 1 / abs(Centerline.of(track).curvature).max() > 8  # the corners' radius is 15.9 m


def test_a_drive_from_the_pits_gives_the_lap_without_them(load):
    s = np.arange(-15, 520, 0.5)
    track = load(stadium(s, np.minimum(s / 3, 0))[0])
    assert TRUTH.project(track.centerline)[1] == pytest.approx(0, abs=0.25)
    assert track.length == pytest.approx(200, abs=0.5)


def test_a_track_that_passes_its_start_on_the_way_is_not_cut_short(load):
    # Twice round the origin, on a loop inside a loop that meet at the start
    angle = np.linspace(0, 4 * np.pi, 800, endpoint=False)
    radius = 50 + 15 * np.sin(angle / 2)
    track = load(radius * np.cos(angle), radius * np.sin(angle))
    assert len(track.centerline) == 800


@pytest.mark.parametrize("speed", [5, 10])
@pytest.mark.parametrize("laps", [1.1, 2.4, 5])
def test_a_log_of_one_point_a_second_that_starts_at_rest_keeps_its_length(load, speed, laps):
    s = np.concatenate([np.zeros(12), np.arange(0, 200 * laps, speed + 0.3)])
    points = stadium(s)[0]
    track = load(points + np.random.default_rng(0).normal(0, 0.2, points.shape))
    assert (track.closed, track.length) == (True, pytest.approx(200, rel=0.01))


def test_few_points_in_no_order_are_not_smoothed_into_a_lap(load):
    with pytest.raises(UserError, match="driving order"):
        load(np.random.default_rng(0).permutation(POINTS[::10]))


def test_a_time_before_degrees_is_not_read_as_x_though_the_points_are_far_apart(load):
    with pytest.raises(UserError, match="degrees"):
        load(S[::34], POINTS[::34] / 2e4 + (36, -121))


def test_two_edges_in_one_list_are_not_quietly_taken_for_two_laps(load):
    track = load(np.vstack([stadium(S[::8], side)[0] for side in (1.5, -1.5)]))
    assert "stays 3 m beside the first" in track.warnings[1]
    assert not any("beside" in each for each in load(np.vstack([POINTS, POINTS])).warnings)
