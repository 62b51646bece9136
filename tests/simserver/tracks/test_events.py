"""The skidpad's circles are 9.125 m in radius, and acceleration is 75 m long."""

import numpy as np
import pytest

from protocol.geometry.centerline import Centerline
from simserver.tracks import TrackOptions, load_track
from tests.track_shapes import CASES

CIRCLE = 2 * np.pi * 9.125


def timed_places(track):
    return np.column_stack(Centerline.of(track).pose_at(np.ravel(track.timed_sections))[:2])


def assert_skidpad(track, yaw=0.0):
    line = Centerline.of(track)
    assert (track.event, track.closed) == ("skidpad", False)
    assert np.cos(track.start[2] - yaw) > 0.999
    assert np.diff(track.timed_sections).ravel() == pytest.approx(CIRCLE, abs=0.5)
    # Each timed circle follows an untimed one to the same side: right, then left.
    middles = np.add.outer(np.mean(track.timed_sections, axis=1), [-CIRCLE, 0]).ravel()
    turns = np.interp(middles, line.s, line.curvature) * 9.125
    assert turns == pytest.approx([-1, -1, 1, 1], abs=0.02)


@pytest.mark.parametrize("name", ["skidpad", CASES / "events" / "skidpad.csv"])
def test_a_skidpad_starts_in_its_entry_lane(name):
    track = load_track(name)
    assert_skidpad(track)
    assert track.start[:2] == pytest.approx((-13.5, 0), abs=1.6)
    assert timed_places(track) == pytest.approx(0, abs=0.01)
    assert_skidpad(load_track(name, options=TrackOptions(reverse=True)), yaw=np.pi)


@pytest.mark.parametrize("colored", [True, False])
def test_a_mapped_skidpad_may_lie_any_way_round_and_lack_cones(tmp_path, colored):
    rng, clean = np.random.default_rng(1), load_track("skidpad")
    places = (rng.normal(clean.cones, 0.08) @ [1, 1j] + 15) * np.exp(2j)
    tags = clean.cone_colors if colored else ["unknown"] * len(places)
    rows = [f"{tag},{z.real},{z.imag}" for tag, z in zip(tags, places, strict=True)]
    (tmp_path / "pad.csv").write_text("\n".join(row for row in rows if rng.random() > 0.1))
    track = load_track(tmp_path / "pad.csv")
    assert_skidpad(track, yaw=2)
    assert track.start[:2] == pytest.approx((0, 0), abs=1e-9)
    assert bool(track.warnings) != colored


@pytest.mark.parametrize("name", ["acceleration", CASES / "events" / "acceleration.csv"])
def test_acceleration_is_timed_from_0_to_75_m(name):
    track = load_track(name)
    assert (track.event, track.start, track.warnings) == ("acceleration", (-2, 0, 0), [])
    assert timed_places(track) == pytest.approx(np.array([[0, 0], [75, 0]]), abs=1e-3)
    ends = np.array([[0, 1.5, 0, -1.5], [75, 1.5, 75, -1.5]])
    assert track.timing_lines == pytest.approx(ends, abs=0.01)


def test_timing_lines_may_lie_beyond_the_cones(tmp_path):
    left, right = ([[side, y] for y in range(5, 75, 5)] for side in (-1.5, 1.5))
    gates = [[-3, 1], [3, 1], [-3, 76], [3, 76]]
    (tmp_path / "a.yaml").write_text(
        f"cones_left: {left}\ncones_right: {right}\ntk_device: {gates}"
    )
    track = load_track(tmp_path / "a.yaml")
    assert track.start == pytest.approx((0, 0, np.pi / 2), abs=1e-6)
    assert timed_places(track) == pytest.approx(np.array([[0, 1], [0, 76]]), abs=1e-3)


@pytest.mark.parametrize("scale", [0.1, 0.85, 1.2])
def test_a_skidpad_of_another_size_is_recognised_with_a_warning(tmp_path, scale):
    clean = load_track("skidpad")
    cones = scale * np.random.default_rng(2).normal(clean.cones, 0.05)
    rows = [f"{tag},{x},{y}" for tag, (x, y) in zip(clean.cone_colors, cones, strict=True)]
    (tmp_path / "pad.csv").write_text("\n".join(rows))
    track = load_track(tmp_path / "pad.csv")
    assert np.diff(track.timed_sections).ravel() == pytest.approx(scale * CIRCLE, rel=0.01)
    assert (track.event, "--scale" in track.warnings[0]) == ("skidpad", True)
    assert track.vehicle == ("f1tenth" if scale < 0.5 else "formula_student")
    assert_skidpad(load_track(tmp_path / "pad.csv", options=TrackOptions(scale=1 / scale)))
