"""Whatever is in a file, the readers give a track that can be used, or a message that names it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import UserError
from protocol.geometry.surface import surface_of
from protocol.wire.codec import pack
from simserver.tracks import load_track
from simserver.tracks.grid import grid_slots
from simserver.tracks.summary import summarize
from tests.track_shapes import circle, ring_image, write_line, write_map

pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = st.sampled_from([0, 1e-7, 1e-3, 1, 2, -2, 3.5, 10, -10, 40, 9e3])
WIDTHS = st.sampled_from([0, 1e-9, 0.5, 1, 5, 9e3])
TAGS = st.sampled_from(["blue", "yellow", "blue", "yellow", "big_orange", "orange", "car_start"])
SLIPS = st.one_of(
    st.binary(max_size=3), st.text('\n\r\t ,;"#.-e0:[&*é', max_size=4).map(str.encode)
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def assert_usable_or_refused(path):
    try:
        track = load_track(path)
    except UserError as error:
        assert str(error).startswith((str(path.parent), "/"))
        return
    assert pack(track)
    summary, ground = summarize(track), surface_of(track)
    assert np.isfinite(summary.tightest_radius or 0)
    assert ground is None or ground.is_valid
    assert np.isfinite(grid_slots(track, 0.58, 0.31, 2)).all()


@given(st.lists(st.tuples(NUMBERS, NUMBERS, WIDTHS, WIDTHS), max_size=8))
def test_any_centre_line(folder, rows):
    (folder / "line.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    assert_usable_or_refused(folder / "line.csv")


@given(st.lists(st.tuples(TAGS, NUMBERS, NUMBERS), min_size=4, max_size=14))
def test_any_cones(folder, rows):
    (folder / "cones.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    assert_usable_or_refused(folder / "cones.csv")


@given(
    st.sampled_from(["line.csv", "ring_map.yaml", "ring_map.png"]),
    st.integers(0, 300),
    st.integers(0, 40),
    SLIPS,
)
def test_any_damage(folder, name, at, removed, added):
    line = write_line(folder / "line.csv", circle(20, 12), 2, 2)
    yaml = write_map(folder, ring_image()[::4, ::4], resolution=0.4)
    content = (folder / name).read_bytes()
    at %= len(content)
    (folder / name).write_bytes(content[:at] + added + content[at + removed :])
    assert_usable_or_refused(line if name == "line.csv" else yaml)
