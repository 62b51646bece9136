import struct

import numpy as np
import pytest

from protocol.errors import RequestError
from protocol.wire.codec import decode, pack
from protocol.wire.limits import Limits
from protocol.wire.track import OccupancyMap, Track, check_track

TRIANGLE = np.array([(0, 0), (4, 0), (4, 3)], dtype=np.int32)
PNG_HEAD = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"


def triangle(**changes):
    ones = np.ones(3, dtype=np.float32)
    fields = {"centerline": TRIANGLE, "length": 12.0, "width_left": ones, "width_right": ones}
    return Track(name="t", format="centerline", closed=True, **{**fields, **changes})


def test_a_sound_track_comes_off_the_wire_as_writable_float64():
    track = check_track(decode(pack(triangle()), Track), Limits())
    assert track.centerline.tolist() == TRIANGLE.tolist()
    for array in (track.centerline, track.width_left, track.width_right, track.walls):
        assert array.dtype == np.float64
        assert array.flags.writeable


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"walls": np.zeros((2, 3))}, "wrong shape"),
        ({"walls": np.zeros(())}, "wrong shape"),
        ({"walls": np.full((1, 4), np.nan)}, "not a number"),
        ({"paint": np.full((1, 4), 1e9)}, "not a number"),
        ({"start": (np.inf, 0, 0)}, "not a number"),
        ({"cones": np.zeros((1, 2))}, "colour"),
        ({"centerline": TRIANGLE[[0, 1, 0]]}, "repeated"),
        ({"centerline": TRIANGLE[:2]}, "too few"),
        ({"centerline": np.zeros((11, 2))}, "limit is 10"),
        ({"centerline": None}, "no centre line"),
        ({"length": 1.0}, "length"),
        ({"length": np.nan}, "length"),
        ({"width_left": None}, "one side"),
        ({"width_left": np.ones(2)}, "each point"),
        ({"width_right": -np.ones(3)}, "widths of 0"),
        ({"map": OccupancyMap(0.1, (0, 0, 0), b"junk")}, "no PNG"),
        (
            {"map": OccupancyMap(1, (0, 0, 0), PNG_HEAD + struct.pack(">3I", 9**6, 9**6, 0))},
            "limit",
        ),
        ({"map": OccupancyMap(np.nan, (0, 0, 0), PNG_HEAD + struct.pack(">3I", 9, 9, 0))}, "size"),
    ],
)
def test_an_unsound_track_is_refused(changes, cause):
    with pytest.raises(RequestError, match=cause):
        check_track(triangle(**changes), Limits(track_points=10))
