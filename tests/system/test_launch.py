import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml
from mcap.reader import make_reader

from clients import connect
from tests.needs import missing
from tests.paths import ROOT
from tests.processes import SIGKILL, run

SLEEPER = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"
STUBBORN = "import signal, time; signal.signal(15, signal.SIG_IGN); print('up'); time.sleep(300)"


def scenario(folder, *clients, head="track = 'open'"):
    tables = [f"[[clients]]\ncommand = {json.dumps(each)}" for each in clients]
    (folder / "run.toml").write_text("\n".join([head, "port = 0", *tables]))
    return folder / "run.toml"


def survivors(processes):
    _, alive = psutil.wait_procs(processes, 20)
    return [each for each in alive if each.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals")
@pytest.mark.parametrize(
    ("stop", "client"),
    [
        (signal.SIGINT, ["python", "-c", SLEEPER, STUBBORN]),
        (SIGKILL, ["python", "-c", "import time; print('up'); time.sleep(300)"]),
    ],
)
def test_launch_leaves_no_process_behind(start, tmp_path, stop, client):
    launcher = start("simserver", "launch", scenario(tmp_path, client))
    launcher.line_with("up")
    family = psutil.Process(launcher.pid).children(recursive=True)
    assert family
    assert launcher.finish(stop) == (0 if stop == signal.SIGINT else -stop)
    assert survivors(family) == []


def test_arguments_stay_text_and_a_failing_client_fails_the_run(tmp_path):
    client = ["python", "-c", "import sys; print(sys.argv[1]); sys.exit(3)", "$(touch x); *"]
    done = run("simserver", "launch", scenario(tmp_path, client))
    assert "$(touch x); *" in done.stdout.splitlines()
    assert done.returncode == 1
    assert "status 3" in done.stderr


def test_laps_that_the_duration_cuts_short_fail_the_run_and_ctrl_c_is_quiet(start, tmp_path):
    pilot = ["simclient", "autopilot", "--laps", "9"]
    file = scenario(tmp_path, pilot, head="track = 'indoor'\nlockstep = true\nrate = 50")
    cut_short = run("simserver", "launch", file, "--duration", 1)
    assert cut_short.returncode == 1
    assert "0 of 9 laps" in cut_short.stderr
    launcher = start("simserver", "launch", file)
    launcher.line_with("lap 1")
    assert launcher.finish(signal.SIGINT) == 0
    assert launcher.err == []


def test_a_program_that_does_not_exist_is_named(tmp_path):
    done = run("simserver", "launch", scenario(tmp_path, ["simclient view"]))
    assert done.returncode == 1
    assert "cannot start 'simclient view'" in done.stderr


def test_the_headless_demo_runs_from_an_installed_wheel(tmp_path):
    site = tmp_path / "site"
    install = run("python", "-m", "pip", "install", "--no-deps", "--target", site, ROOT)
    assert install.returncode == 0, install.stderr
    flags = ["--track", "indoor", "--cars", 2, "--port", 0]
    variables = {"PYTHONPATH": str(site), "DISPLAY": ""}
    done = run("simserver", "demo", *flags, cwd=tmp_path, env=variables)
    assert done.returncode == 0, done.stderr
    named = dict(line.split(": ", 1) for line in done.stdout.splitlines() if ": " in line)
    assert Path(named["picture"]).read_bytes().startswith(b"\x89PNG")
    with Path(named["recording"]).open("rb") as file:
        events = [each.data for _, _, each in make_reader(file).iter_messages(["/events"])]
    assert sum(b"lap_time" in each for each in events) == 4
    assert not any(b"contact" in each for each in events)


def test_the_compose_file_is_valid_and_its_services_run_as_local_processes(
    start, tmp_path, free_port
):
    if not shutil.which("docker-compose"):
        missing("docker-compose (Debian: docker-compose)")
    config = subprocess.run(["docker-compose", "config"], cwd=ROOT, capture_output=True, check=True)
    services = yaml.safe_load(config.stdout)["services"]
    for port in services["server"]["ports"]:
        assert "127.0.0.1" in str(port)

    on_loopback = [
        "127.0.0.1" if word == "0.0.0.0" else word for word in services["server"]["command"]
    ]
    address = f"127.0.0.1:{free_port}"
    logger, *autopilots = [
        start(*services[name]["command"], cwd=tmp_path, env={"SIMSERVER_ADDRESS": address})
        for name in ("logger", "autopilot", "autopilot")
    ]
    server = start(*on_loopback, "--port", free_port)
    logger.line_with("recording")
    with connect(address) as sim:
        for received in sim.subscribe("/world/state"):
            if (received.message.vx > 1).sum() == 2:
                break
    server.terminate()
    assert [each.finish() for each in (server, logger, *autopilots)] == [0] * 4
    assert len(list(tmp_path.glob("*.mcap"))) == 1
