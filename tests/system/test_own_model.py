"""docs/own-model.md, from a wheel that is installed outside the checkout."""

import shutil

from tests.paths import ROOT
from tests.processes import run
from tests.recordings import on_topic, stock_messages


def test_the_tutorials_cars_lap_and_their_recording_verifies(tmp_path):
    site, folder = tmp_path / "site", tmp_path / "mine"
    install = run("python", "-m", "pip", "install", "--no-deps", "--target", site, ROOT)
    assert install.returncode == 0, install.stderr
    shutil.copytree(ROOT / "examples/plugins", folder)
    there = {"cwd": folder, "env": {"PYTHONPATH": str(site)}, "timeout": 170}

    raced = run("simserver", "launch", "mine.toml", "--port", 0, "--rate", 50, **there)
    assert raced.returncode == 0, raced.stderr
    messages = stock_messages(folder / "mine.mcap")
    events = on_topic(messages, "/events")
    assert {each["car"] for each in events if each["kind"] == "lap"} == {"own_model", "own_tyre"}
    assert not [each for each in events if each["kind"] in ("contact", "plugin_error")]
    assert any(each["alpha_f"] for each in on_topic(messages, "/cars/own_model/telemetry"))
    assert all(each["left"] > 0 for each in on_topic(messages, "/cars/own_tyre/sonar"))

    verified = run("simserver", "verify", "mine.mcap", "--plugin", "mine.py", **there)
    assert verified.returncode == 0, verified.stdout + verified.stderr
