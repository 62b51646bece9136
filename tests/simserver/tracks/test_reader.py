"""Users' own track formats."""

import numpy as np
import pytest

from protocol.errors import UserError
from protocol.wire.track import Track
from simserver.tracks import TrackOptions, load_track
from simserver.tracks.reader import TRACK_READERS, track_reader
from tests.track_shapes import circle, polygon_length


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.RING").write_bytes(b"\0\x32")
    yield tmp_path / "a.RING"
    if "ring" in TRACK_READERS:
        TRACK_READERS.remove("ring")


@pytest.mark.parametrize(
    ("widths", "left", "right"), [((), None, None), ((6,), 3, 3), ((np.full(99, 2), 5), 2, 5)]
)
def test_a_reader_may_give_points_and_widths_from_a_binary_file(path, widths, left, right):
    @track_reader("ring")
    def read(path):
        points = circle(path.read_bytes()[1], 99).tolist()
        return (points, *widths) if widths else points

    track = load_track(path, options=TrackOptions(scale=2))
    assert (track.format, track.closed, len(track.walls) > 0) == ("ring", True, bool(widths))
    assert track.length == pytest.approx(polygon_length(100, 99))
    assert left is None or (track.width_left[0], track.width_right[0]) == (2 * left, 2 * right)


def test_a_content_test_takes_only_its_own_files_and_goes_before_the_built_ins(path):
    @track_reader("ring", matches=lambda text: text.startswith("# mine"))
    def read(path, text):
        return Track(name=text.split()[2], format="mine")

    path.write_text("# mine lot\n0,0\n5,0", encoding="utf-16")
    assert load_track(path).name == "lot"
    path.write_text("0,0\n5,0")
    assert load_track(path).length == 5


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda path: 1 / 0, "ZeroDivisionError"),
        (lambda path: None, "returned None"),
        (lambda path: np.zeros((2, 9)), r"shape \(2, 9\)"),
        (lambda path: (circle(5, 9), [1, 2]), "returns points"),
        (lambda path: circle(5, 9) * np.nan, "not a finite number"),
        (lambda path: Track(name="a", format="b", closed=True), "bad Track"),
        (lambda path, size: None, "takes the path"),
    ],
)
def test_a_mistake_names_the_users_file_and_line(path, read, cause):
    line = read.__code__.co_firstlineno
    with pytest.raises(UserError, match=rf"test_reader\.py, line {line}: .*{cause}"):
        track_reader("ring")(read)
        load_track(path)
