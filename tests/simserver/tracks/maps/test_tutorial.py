"""The page "From your SLAM map to a race line", with the commands as it gives them."""

import re
import shlex
import shutil

import pytest
from click.testing import CliRunner
from PIL import Image

from benchmarks.trial import Trial
from protocol.files.race_line import read_race_line
from simserver.tools.track import track
from simserver.tracks import load_track
from tests.paths import ROOT


def test_its_track_commands_give_a_line_that_a_car_laps(tmp_path, monkeypatch):
    maps = shutil.copytree(ROOT / "examples/maps", tmp_path / "examples/maps")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/slam-to-race-line.md").read_text(encoding="utf-8")
    printed = ""
    for arguments in re.findall(r"^simserver track (.*)", page, re.M):
        result = CliRunner().invoke(track, shlex.split(arguments))
        assert result.exit_code == 0, result.output
        printed += result.output
    assert "guessed a lap" in printed and "predicted lap time" in printed
    assert Image.open("hall-check.png").format == Image.open("hall-race.png").format == "PNG"

    trial = Trial(found := load_track(maps / "hall.yaml"))
    (name,) = trial.add("pure_pursuit", read_race_line(tmp_path / "hall-race.csv"))
    trial.race([name], seconds=20)
    assert (len(trial.laps(name)), trial.touches) == (1, [])

    shutil.copy("hall_centerline.csv", maps)
    saved = load_track(maps / "hall.yaml")
    assert saved.length == pytest.approx(found.length)
    assert not any("guessed a lap" in warning for warning in saved.warnings)
