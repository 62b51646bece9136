"""`simserver f1tenth`, with programs that are written as f1tenth_gym's users write theirs."""

import importlib.util
import json
import math
import subprocess

import psutil
import pytest

from clients import connect
from protocol.errors import RequestError
from simserver.envs.f1tenth import old_gym, old_wrappers
from simserver.envs.f1tenth.v1_env import F1TenthEnv
from tests.processes import run

BOTH_BRANCHES = """
import json, logging, multiprocessing, sys
import gym, gymnasium
import numpy as np
from gym import spaces
from gym.utils import seeding
from pyglet.gl import GL_POINTS
import pyglet
from f110_gym.envs.base_classes import Integrator
from f110_gym.envs.f110_env import F110Env
from f1tenth_gym.envs.track import Track
from helper import START

class Speeds(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = spaces.Box(0, 5, (1,), np.float)
    def reset(self):
        return self.env.reset(poses=np.array([START]))[0]["linear_vels_x"]
    def step(self, action):
        obs, *rest = self.env.step(np.array([[0, action[0]]]))
        return obs["linear_vels_x"], *rest

def draw(e):
    e.batch.add(1, GL_POINTS, None, ("v3f/stream", [0, 0, 0]))

def main_branch(map_name):
    env = gym.make("f110_gym:f110-v0", map=map_name, num_agents=1, integrator=Integrator.RK4)
    assert isinstance(env.unwrapped, F110Env) and isinstance(env, gym.Env)
    env, done = gym.wrappers.TimeLimit(Speeds(env), 10), False
    env.add_render_callback(draw)
    env.add_render_callback(lambda e: pyglet.text.Label("lap").draw())
    env.reset()
    while not done:
        obs, _, done, _ = env.step([20])
        env.render(mode="human")
    return obs[0]

def in_child(queue):
    queue.put(gym.make("f110-v0", map="Ring").world.cars.configs[0].preset)

if __name__ == "__main__":
    logging.basicConfig(format="mine: %(message)s", level=logging.INFO)
    logging.info("started")
    env = gymnasium.make("f1tenth_gym:f1tenth-v0", config={"map": "Ring"}, render_mode="human")
    env = gymnasium.wrappers.TimeLimit(env, 10)
    env.add_render_callback(draw)
    env.reset()
    many = gymnasium.vector.make("f1tenth-v0", 3, asynchronous=False, config={"map": "Ring"})
    assert many.reset()[0]["scans"].shape == (3, 2, 1080)
    context = multiprocessing.get_context("spawn")
    queue = context.SimpleQueue()
    child = context.Process(target=in_child, args=(queue,))
    child.start()
    speed = main_branch(sys.argv[1])
    env.render()
    child.join()
    assert child.exitcode == 0
    print(json.dumps([speed, sys.argv[2:], isinstance(env.track, Track), queue.get()]))
    sys.exit(7)
"""

WATCHED = """
import sys, gym
env = gym.make("f110_gym:f110-v0", map=sys.argv[1], num_agents=1)
env.add_render_callback(lambda e: e.render_lines([[0, 0], [1, 2]]))
env.reset([[1, 0, 0]])
env.render()
print("open")
input()
env.update_map(sys.argv[2], ".png")
env.reset([[5, 0, 0]])
env.render()
input()
"""


def program(folder, text):
    (folder / "drive.py").write_text(text)
    return folder / "drive.py"


def test_a_program_for_both_branches_runs_unedited_with_no_display(ring, maps, tmp_path):
    (tmp_path / "helper.py").write_text(f"START = [5, 0, {math.pi / 2}]")
    options = "--maps", maps, "--vehicle", "f1tenth"
    command = "simserver", "f1tenth", *options, program(tmp_path, BOTH_BRANCHES)
    done = run(*command, ring, "--help", "--headless", env={"DISPLAY": ""})
    assert done.returncode == 7, done.stderr
    speed, *rest = json.loads(done.stdout)
    assert speed == pytest.approx(0.1 * 9.51, rel=0.01)
    assert rest == [["--help", "--headless"], True, "f1tenth"]
    assert done.stderr.count("warning") == done.stderr.count("pyglet 1") == 1
    assert done.stderr.count("mine: ") == 1
    assert not any(map(importlib.util.find_spec, ("f110_gym", "f1tenth_gym")))


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("from f110_gym.envs.dynamic_models import pid", "f110_gym.envs.dynamic_models is not"),
        ("gym.make('f110-v0', map='vegas')", "drive.py, line 2: there is no map 'vegas'"),
    ],
)
def test_a_refusal_names_its_cause_and_the_programs_line(tmp_path, line, says):
    done = run("simserver", "f1tenth", program(tmp_path, f"import gym\n{line}"))
    assert done.returncode == 1 and says in done.stderr
    assert "line 2" in done.stderr and "runpy" not in done.stderr


def test_render_opens_the_viewer_on_a_world_that_others_can_only_watch(
    room, ring, start, display, tmp_path
):
    command = "simserver", "f1tenth", program(tmp_path, WATCHED), room, ring + ".yaml"
    process = start(*command, env=display.env, stdin=subprocess.PIPE)
    address = process.line_with("the viewer shows").split()[-1]
    process.line_with("open")
    display.window(".")
    (viewer,) = psutil.Process(process.pid).children()
    with connect(address) as sim:
        assert sim.get("/cars/agent_0/state").x == 1
        with pytest.raises(RequestError, match="only watch"):
            sim.call("reset")
        states, markers = (sim.subscribe(t) for t in ("/cars/agent_0/state", "/markers/program"))
        print(file=process.stdin, flush=True)
        assert states.receive(60).message.x == 5
        assert markers.receive(60).message["markers"][0]["points"].tolist() == [[0, 0], [1, 2]]
        assert sim.get("/world/info").track.name == "Ring_map"
    print(file=process.stdin, flush=True)
    process.stdin.close()
    assert process.finish() == 0 and not viewer.is_running()


def test_gyms_wrappers(room):
    class Old(old_gym.Env):
        def __init__(self):
            self.new = F1TenthEnv({"map": room, "num_agents": 1})
            self.action_space = self.new.action_space
            self.observation_space = self.new.observation_space

        def reset(self):
            return self.new.reset(options={"poses": [[0, 0, 0]]})[0]

        def step(self, action):
            obs, reward, done, _, info = self.new.step(action)
            return obs, reward, done, info | {"action": action}

    old_gym.register("Old-v0", Old, max_episode_steps=2)
    env = old_wrappers.RescaleAction(old_wrappers.ClipAction(old_gym.make("Old-v0")), -1, 1)
    env = old_wrappers.FilterObservation(env, ["lap_times", "poses_y"])
    env = old_wrappers.TransformObservation(old_wrappers.FlattenObservation(env), lambda x: 100 * x)
    env = old_wrappers.TransformReward(old_wrappers.FrameStack(env, 3), lambda reward: -reward)
    env = old_wrappers.RecordEpisodeStatistics(env)
    assert env.reset().shape == env.observation_space.shape == (3, 2)
    obs, _, done, info = [env.step([[0, 0.2]]) for _ in range(2)][-1]
    assert obs.tolist() == [[0, 0], [1, 0], [2, 0]] and done and info["TimeLimit.truncated"]
    assert info["action"][0] == pytest.approx([0, -5 + 0.6 * 25])
    assert (info["episode"]["r"], info["episode"]["l"]) == (-0.02, 2)
