"""Programs written against the first release keep working, and give the same results."""

import importlib.util
import inspect
import json
import platform
import sys

import pytest
from llvmlite import binding

from protocol.moved import MOVED
from tests.compatibility.public_names import members, parameters
from tests.compatibility.reference_runs import RUNS
from tests.paths import ROOT
from tests.processes import run

NAMES = json.loads((ROOT / "tests/fixtures/release1_names.json").read_text(encoding="utf-8"))
HASHES = json.loads((ROOT / "tests/fixtures/release1_hashes.json").read_text(encoding="utf-8"))

# The modules that its manual names. Each keeps all its names, members and parameters.
PROMISED = """
    clients.autopilot clients.autopilot.controller clients.cli clients.sdk clients.sdk.options
    clients.viewer.scene clients.viewer.pillow_painter
    protocol.centerline protocol.errors protocol.inputs protocol.learning protocol.messages
    protocol.recording protocol.sensors protocol.tables protocol.text_files protocol.topics
    protocol.track protocol.values
    simserver.contact simserver.envs simserver.envs.parallel simserver.kernels.jit
    simserver.kernels.maths simserver.kernels.rows simserver.physics simserver.physics.car
    simserver.physics.models simserver.physics.motion simserver.physics.readings
    simserver.physics.vehicle simserver.scenery simserver.sensors simserver.sensors.gps
    simserver.sensors.noise simserver.tracks simserver.tracks.assemble simserver.tracks.drawing
    simserver.tracks.loading simserver.world simserver.world.core simserver.world.snapshot
""".split()  # noqa: SIM905


def test_every_old_module_imports(display):
    program = "import importlib, sys\nfor name in sys.argv[1:]: importlib.import_module(name)"
    has_dds = importlib.util.find_spec("cyclonedds")  # some platforms have no wheel of it
    names = [name for name in NAMES if has_dds or name != "clients.ros2.dds"]
    done = run("python", "-c", program, *names, env={"DISPLAY": display.name})
    assert done.returncode == 0, done.stderr


def test_an_old_path_gives_the_same_module():
    import protocol.track

    from protocol import topics
    from protocol.wire import track

    assert protocol.track is track
    assert topics is sys.modules[MOVED["protocol.topics"]]


def _still_takes(function, old):
    """Whether the old parameters are all there, with the positional ones in their places."""
    if not old or parameters(function) is None:
        return True
    new = inspect.signature(function).parameters
    by_place = [name for name, each in new.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    old_by_place = [name for name in old if name in by_place]
    return set(old) <= set(new) and by_place[: len(old_by_place)] == old_by_place


def lost_from(module_name):
    module = importlib.import_module(module_name)
    for name, (old_parameters, old_members) in NAMES[module_name].items():
        if not hasattr(module, name):
            yield name
            continue
        value = getattr(module, name)
        if not _still_takes(value, old_parameters):
            yield f"{name}({', '.join(old_parameters)})"
        now = members(value) if old_members else {}
        for member, old in old_members.items():
            if member not in now and not hasattr(value, member):
                yield f"{name}.{member}"
            elif not _still_takes(getattr(value, member, None), old):
                yield f"{name}.{member}({', '.join(old)})"


@pytest.mark.parametrize("module", PROMISED)
def test_a_promised_module_keeps_its_names(module):
    assert list(lost_from(module)) == []


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64")
    or not binding.get_host_cpu_features().get("fma"),
    reason="the hashes are from Linux on x86-64 with fused multiply-add",
)
@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_the_releases_hash(name):
    assert RUNS[name]() == HASHES[name]
