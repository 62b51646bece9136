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
