"""`simserver track raceline`."""

import math
import re

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from PIL import Image

from benchmarks.trial import Trial
from protocol.errors import UserError
from protocol.files.race_line import read_race_line
from simserver.tools.track import track
from simserver.tracks import load_track
from tests.track_shapes import circle, write_line


def raceline(*arguments):
    return CliRunner().invoke(track, ["raceline", *map(str, arguments)])


def predicted(result):
    assert result.exit_code == 0, result.exception
    return float(re.search(r"predicted lap time ([\d.]+) s", result.stdout)[1])


@pytest.fixture
def ring(tmp_path):
    write_line(tmp_path / "ring.csv", circle(6, 200), 1, 1)
    return tmp_path / "ring.csv"


def test_round_a_ring_it_is_the_inner_circle_at_the_limit_of_grip(ring, tmp_path):
    out = tmp_path / "line.csv"
    time = predicted(raceline(ring, out, "--margin", 0.3, "--grip", 0.8, "--vehicle", "f1tenth"))
    assert out.read_text().splitlines()[0] == "# s_m;x_m;y_m;psi_rad;kappa_radpm;vx_mps;ax_mps2"
    s, x, y, psi, kappa, vx, ax = np.loadtxt(out, delimiter=";").T
    radius = 5 + 0.3 + 0.31 / 2
    speed = math.sqrt(0.8 * 1.0489 * 9.81 * radius)
    assert np.hypot(x, y) == pytest.approx(radius, abs=0.01)
    assert (s[0], x[0], y[0]) == pytest.approx((0, x[-1], y[-1]))
    assert s[-1] == pytest.approx(math.tau * radius, rel=0.003)
    assert np.exp(1j * psi) == pytest.approx(1j * (x + 1j * y) / radius, abs=0.01)
    assert 0 <= psi.min() < psi.max() < math.tau
    assert kappa == pytest.approx(1 / radius, rel=0.02)
    assert vx == pytest.approx(speed, rel=0.01)
    assert np.abs(ax).max() < 0.3
    assert time == pytest.approx(math.tau * radius / speed, rel=0.01)


def test_the_line_keeps_its_margin_and_can_be_driven_in_the_predicted_time(tmp_path):
    out, picture = tmp_path / "line.csv", tmp_path / "line.png"
    time = predicted(raceline("indoor", out, "--margin", 0.2, "--max-speed", 8, "--draw", picture))
    s, x, y, _, kappa, vx, ax = np.loadtxt(out, delimiter=";").T
    walls = shapely.multilinestrings(load_track("indoor").walls.reshape(-1, 2, 2))
    assert walls.distance(shapely.LineString(np.column_stack([x, y]))) > 0.2 + 0.31 / 2 - 0.02
    assert vx.max() <= 8
    assert ax[:-1] == pytest.approx(np.diff(vx**2) / (2 * np.diff(s)), abs=1e-3)
    assert np.hypot(ax, kappa * vx**2).max() < 1.0489 * 9.81
    assert Image.open(picture).size == (1500, 1000)

    trial = Trial("indoor")
    (name,) = trial.add("mpc", read_race_line(out), {"grip": 0.9, "max_speed": 8})
    trial.race([name], laps=2)
    assert trial.laps(name)[1] == pytest.approx(time, rel=0.04) and not trial.touches


@pytest.mark.parametrize(
    ("source", "flags", "said"),
    [
        ("parking", "", "no lap or centre line"),
        ("indoor", "--margin 2", "does not fit with --margin 2"),
        ("indoor", "--margin nan", "--margin must be a number"),
        ("indoor", "--vehicle f1tent", "did you mean 'f1tenth'"),
        ("indoor", "--draw line.jpg", ".png"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(tmp_path, source, flags, said):
    error = raceline(source, tmp_path / "line.csv", *flags.split()).exception
    assert isinstance(error, UserError) and said in str(error)
    assert not list(tmp_path.iterdir())


def test_a_file_is_not_replaced_unasked(ring):
    before = ring.read_bytes()
    assert "--force" in str(raceline(ring, ring).exception)
    assert ring.read_bytes() == before
