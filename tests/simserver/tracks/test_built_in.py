import subprocess
import sys

import numpy as np
import pytest
import shapely

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import surface_of
from protocol.wire.codec import decode, pack
from protocol.wire.limits import Limits
from protocol.wire.track import Track, check_track
from simserver.tracks import BUILT_IN, generate_track, load_track
from tests.paths import ROOT


def assert_drivable(track, tightest):
    line, ground = Centerline.of(track), surface_of(track)
    assert shapely.LinearRing(line.points).is_simple
    assert 1 / abs(line.curvature).max() > tightest
    # A band that never meets itself has the area of a rectangle.
    assert ground.area == pytest.approx(line.length * 2 * line.width_left[0], rel=1e-3)
    assert len(ground.interiors) == 1
    assert track.start == pytest.approx((0, 0, 0), abs=1e-6)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_ins_survive_the_wire(name):
    track = load_track(name)
    assert pack(check_track(decode(pack(track), Track), Limits())) == pack(track)
    assert (track.name, track.format, track.warnings) == (name, "builtin", [])


@pytest.mark.parametrize(
    ("name", "vehicle", "tightest"),
    [("circuit", "sports", 18), ("oval", "sports", 70), ("indoor", "f1tenth", 1.5)],
)
def test_built_in_laps_can_be_driven(name, vehicle, tightest):
    track = load_track(name)
    assert track.vehicle == vehicle
    assert_drivable(track, tightest)


def test_the_oval_is_two_straights_and_two_half_circles():
    assert load_track("oval").length == pytest.approx(2 * 300 + 2 * np.pi * 80, rel=2e-3)


def test_built_ins_load_without_scipy():
    code = (
        "import sys, simserver.tracks as t, simserver.tracks.grid as g\n"
        "for name in t.BUILT_IN: g.grid_slots(t.load_track(name), 4, 2, 1)\n"
        "sys.exit(bool({'scipy', 'numba', 'PIL'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


@pytest.mark.parametrize(("model", "vehicle", "tightest"), [(0, "sports", 15), (1, "f1tenth", 1.2)])
def test_generated_circuits_are_varied_and_can_be_driven(model, vehicle, tightest):
    tracks = [generate_track(seed, model) for seed in (*range(9), 2**63 - 1)]
    for track in tracks:
        assert track.vehicle == vehicle
        assert_drivable(track, tightest)
    assert len({track.length for track in tracks}) == len(tracks)
    assert {shapely.LinearRing(track.centerline).is_ccw for track in tracks} == {True, False}
    assert pack(load_track("generated:3" + ":model" * model)) == pack(tracks[3])


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("circut", "did you mean 'circuit'"),
        ("generated:x", "generated:7"),
        ("generated:" + "9" * 19, "whole number"),
        ("gone.csv", "no such file"),
        ("x" * 5000 + ".csv", "cannot be read"),
    ],
    ids=range(5),
)
def test_a_wrong_name_gets_a_hint(name, hint):
    with pytest.raises(UserError, match=hint):
        load_track(name)
