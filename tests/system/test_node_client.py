"""The Node.js example, which shares no code with the server."""

import hashlib
import shutil

import platformdirs
import pytest

from tests.needs import missing
from tests.paths import ROOT
from tests.processes import run

EXAMPLE = ROOT / "examples" / "node"


@pytest.fixture
def script():
    """A copy of the example beside its packages, which are installed once, outside the checkout."""
    npm = shutil.which("npm")
    if npm is None or shutil.which("node") is None:
        missing("node and npm")
    digest = hashlib.sha256((EXAMPLE / "package.json").read_bytes()).hexdigest()[:12]
    folder = platformdirs.user_cache_path("car-simserver-tests") / f"node-{digest}"
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True, ignore=lambda *_: ["node_modules"])
    if not (folder / "finished").exists():
        installed = run(npm, "install", "--no-audit", "--no-fund", cwd=folder, timeout=None)
        if installed.returncode:
            missing(f"the example's npm packages:\n{installed.stderr[-2000:]}")
        (folder / "finished").touch()
    return folder / "drive.js"


@pytest.mark.timeout(600)
def test_the_node_client_drives_a_clean_lap(script, serve, wire):
    server = serve(track="oval", lockstep=True)
    events = wire(server).listen("/events")
    finished = run("node", script, server.address)
    assert finished.returncode == 0, finished.stderr
    told = [event for _, event in events.so_far()]
    assert [event["kind"] for event in told] == ["spawn", "lap", "despawn"]
    length = wire(server).get("/world/info")["track"]["length"]
    assert told[1]["lap_time"] == pytest.approx(length / 10, rel=0.1)  # it asks for 10 m/s
    assert {"event: spawn", f"lap: {told[1]['lap_time']:.2f} s"} <= set(
        finished.stdout.splitlines()
    )
