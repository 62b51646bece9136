import json

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from protocol.cli.group import LazyGroup
from simserver.cli import COMMANDS
from simserver.tracks import generate_track, load_track
from tests.track_shapes import circle, polygon_length, write_line


def run(*arguments):
    return CliRunner().invoke(LazyGroup("simserver", "", COMMANDS), ["track", *map(str, arguments)])


def test_check_reports_the_figures(tmp_path):
    path = write_line(tmp_path / "ring.csv", circle(50, 100), 4, 6)
    report = json.loads(run("check", path, "--json").stdout)
    assert (report["format"], report["closed"], report["warnings"]) == ("centerline", True, [])
    assert report["length"] == pytest.approx(polygon_length(50, 100))
    assert (report["width_min"], report["width_max"]) == (10, 10)
    assert report["tightest_radius"] == pytest.approx(50, rel=1e-3)
    assert "314.1 m, a closed lap" in run("check", path).stdout


def test_check_takes_a_name_and_draws(tmp_path):
    result = run("check", "parking", "--json", "--draw", tmp_path / "lot.png")
    assert json.loads(result.stdout)["length"] is None
    with Image.open(tmp_path / "lot.png") as image:
        assert image.format == "PNG"


@pytest.mark.parametrize("options", [[], ["--model-scale"]])
def test_a_generated_file_is_the_generated_track(tmp_path, options):
    path = tmp_path / "new.csv"
    assert run("generate", "--seed", 7, path, *options).exit_code == 0
    assert run("generate", "--seed", 7, *options).stdout == path.read_text()
    assert np.array_equal(load_track(path).walls, generate_track(7, bool(options)).walls)


@pytest.mark.parametrize("command", [["generate"], ["check", "open", "--draw"]])
def test_nothing_is_overwritten_unasked(tmp_path, command):
    path = tmp_path / "mine.png"
    path.write_bytes(b"mine")
    assert "--force" in run(*command, path).stderr
    assert path.read_bytes() == b"mine"
    assert run(*command, path, "--force").exit_code == 0
    assert path.read_bytes() != b"mine"
    assert "cannot write" in run(*command, tmp_path / "gone" / "a.png").stderr


def test_a_mistake_is_a_message_and_a_failure():
    result = run("check", "gone.csv", "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "gone.csv: no such file" in result.stderr


def test_check_takes_the_track_flags():
    flags = ["--scale", 2, "--width", 5, "--start-pose", -4, 0, -3.1]
    report = json.loads(run("check", "oval", "--json", *flags).stdout)
    assert report["length"] == pytest.approx(2 * (600 + 160 * np.pi), rel=2e-3)
    assert (report["width_max"], report["start"]) == (5, [-4, 0, -3.1])
    assert "--scale 0.0" in run("check", "oval", "--scale", 0).stderr


@pytest.mark.parametrize("format", ["centerline", "map", "cones"])
def test_an_exported_track_is_read_back_the_same(tmp_path, format):
    ring = write_line(tmp_path / "ring.csv", circle(20, 200), 2, 2)
    out = tmp_path / ("out.yaml" if format == "map" else "out.csv")
    assert run("export", ring, out, "--format", format, "--reverse").exit_code == 0
    track = load_track(out)
    assert (track.format, track.closed, track.warnings) == (format, True, [])
    assert np.hypot(*track.centerline.T) == pytest.approx(20, abs=0.15)
    assert track.start == pytest.approx((20, 0, -np.pi / 2), abs=0.15)
    edges = track.cones if format == "cones" else track.walls[:, :2]
    nearest = np.sort(abs(np.hypot(*edges.T) - 20))[: len(edges) // 3]
    assert nearest == pytest.approx(2, abs=0.1)


def test_export_writes_nothing_unless_it_can_write_everything(tmp_path):
    (tmp_path / "out.png").write_bytes(b"mine")
    assert "--force" in run("export", "indoor", tmp_path / "out.yaml").stderr
    bare = write_line(tmp_path / "bare.csv", circle(20, 50), header="x,y")
    assert "--width" in run("export", bare, tmp_path / "c.csv", "--format", "cones").stderr
    assert sorted(each.name for each in tmp_path.iterdir()) == ["bare.csv", "out.png"]
