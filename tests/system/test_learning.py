import gymnasium
import numpy as np
import pytest

import simserver.envs  # noqa: F401
from clients import connect
from protocol.learning import Adapter
from tests.paths import ROOT
from tests.processes import run

EXAMPLE = ROOT / "examples" / "learning"


def test_a_trained_policy_laps_on_a_live_server(serve, tmp_path):
    policy = tmp_path / "policy.json"
    trained = run("python", EXAMPLE / "train.py", policy, "--generations", 3)
    assert trained.returncode == 0, trained.stderr
    server = serve(lockstep=True, duration=240)
    with connect(server.address) as watcher:
        events = watcher.subscribe("/events")
        driven = run("python", EXAMPLE / "drive.py", policy, "--server", server.address)
        assert driven.returncode == 0 and driven.stdout.startswith("lap 1: "), driven.stderr
        kinds = []
        while "lap" not in kinds:
            kinds.append(next(iter(events)).message.kind)
    assert "contact" not in kinds


def test_a_client_observes_what_the_environment_does(serve):
    parts = ("state", "ahead", "lidar")
    settings = {"observations": parts, "lidar": {"noise": 0}, "rate": 100, "action_repeat": 5}
    env = gymnasium.make("simserver/Race-v0", start="grid", **settings)
    expected, interface = env.reset()[0], env.unwrapped.interface
    with connect(serve(lockstep=True).address) as sim:
        adapter = Adapter(interface, sim.world_info().track)
        car = sim.spawn(sensors={"scan": interface.lidar})
        actions = np.random.default_rng(0).uniform((-0.3, 0), 1, (30, 2))
        for action, state in zip(actions, car.states(ticks=5), strict=False):
            scan = state.sensors.scan or sim.get(f"/cars/{car.name}/scan")
            assert adapter.observe(state, scan.ranges) == pytest.approx(expected, abs=1e-6)
            car.drive(**adapter.command(action))
            expected = env.step(action)[0]
        assert state.vx > 2
