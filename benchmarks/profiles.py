"""Where the time goes, in the work that is slower than we would like. All on one thread."""

import cProfile
import pstats
import tempfile
import time
import timeit
from collections import Counter

import gymnasium
import numpy as np

from benchmarks import ghosts, lidar, start_up
from benchmarks.environments import CARS, SETTLING_STEPS, random_actions
from benchmarks.harness import Result, rate_of
from simserver import World
from simserver.tracks import load_track

# Each kernel's part. Whatever is not named here is Python and numpy.
PARTS = {
    "models": "_advance",
    "the centre line": "follow_line",
    "finding contacts": "_cover _near pair_cars pair_scenery find_points",
    "solving contacts": "_find_islands _solve_islands _apply_all remember end_tick",
    "observations and rewards": "command judge summarise observe",
    "placing new starts": "locate _take",
}
PART_OF = {kernel: part for part, kernels in PARTS.items() for kernel in kernels.split()}


def profiled(action, calls):
    """The seconds of one call, by part."""
    with cProfile.Profile() as profile:
        for _ in range(calls):
            action()
    seconds = Counter()
    for (file, _, name), (_, _, own, _, _) in pstats.Stats(profile).stats.items():
        kernel = name.removesuffix(">").rpartition(".")[2]
        is_wrapper = file.endswith("race.py")  # it has methods with its kernels' names
        part = None if is_wrapper else PART_OF.get(kernel)
        seconds[part or "Python and numpy"] += own
    return {part: total / calls for part, total in seconds.items()}


def one_car_round(_options, calls=2000, bursts=50):
    """Each call is timed in a loop of its own, because a profiler would cost more than it does."""
    world, seconds = World("circuit"), Counter()
    world.spawn("car")
    parts = {
        "`step`": world.step,
        "`state`": lambda: world.state("car"),
        "`command`": lambda: world.command("car", steer=0.0, speed=2.0),
    }
    world.step()
    for _ in range(bursts):
        world.reset()
        world.command("car", speed=2.0, ticks=calls)
        for part, call in parts.items():
            seconds[part] += timeit.timeit(call, number=calls) / (calls * bursts)
    return seconds


def vector_step(_options):
    envs = gymnasium.make_vec("simserver/Race-v0", CARS, threads=1)
    envs.reset(seed=0)
    actions = random_actions(CARS)
    for _ in range(SETTLING_STEPS):
        envs.step(next(actions))
    return profiled(lambda: envs.step(next(actions)), 1000)


def ghost_tick(_options):
    worlds = {track: World(track, rate=1000, threads=1) for track in ("open", "circuit")}
    seconds = Counter()
    for world in worlds.values():
        world.spawn(count=ghosts.CARS, vehicle="f1tenth", ghost=True, speed=ghosts.SPEED)
        world.command_columns(steer=ghosts.STEER, speed=ghosts.SPEED, ticks=10**6)
        world.step()
    for _ in range(20):
        for track, world in worlds.items():
            began = time.perf_counter()
            world.step(ghosts.TICKS)
            seconds[track] += (time.perf_counter() - began) / (20 * ghosts.TICKS)
    return {"models": seconds["open"], "the centre line": seconds["circuit"] - seconds["open"]}


def pile_up_tick(_options, cars=10_000):
    """The last half second of the ten in `real_time.fleet`."""
    world, random = World("open", threads=1), np.random.default_rng(0)
    world.spawn(count=cars, vehicle="sports")
    for _ in range(20):
        steer = random.uniform(-0.1, 0.1, cars)
        world.command_columns(steer=steer, throttle=0.5 * (world.columns().vx < 20), ticks=100)
        world.step(50)
    return profiled(world.step, 50)


def scans(options, cars):
    """The seconds for a scan from each of so many cars."""
    track = load_track(lidar.spielberg_map(options))
    world = World(track, threads=1)
    for pose in lidar.spread_poses(track, cars):
        world.spawn(pose=pose, sensors=lidar.SENSORS)
    names = world.names
    return 1 / rate_of(lambda: world.sense_many("scan", names))


def wire_step(options):
    path = lidar.spielberg_map(options)
    with lidar.stepping_over_the_wire(path, 1) as step:
        began, used = time.perf_counter(), time.process_time()
        for _ in range(1000):
            step()
        whole, client = (time.perf_counter() - began) / 1000, (time.process_time() - used) / 1000
    own = scans(options, lidar.CARS)
    return {"scans": own, "the client": client, "the server's other work": whole - own - client}


def cold_demo(_options):
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (start_up.demo(folder, {"SIMSERVER_CACHE": folder}) for _ in range(2))
    return {"compiling": cold - warm, "starting five processes": warm}


def measure(options):
    for work, profile in {
        "a round of `World` with one car": one_car_round,
        "a step of `make_vec`, 4,096 cars": vector_step,
        "a tick of 1,000 `linear` ghosts on `circuit`": ghost_tick,
        "a step of 20 scanning cars over the wire": wire_step,
        "a tick of 10,000 cars that pile up": pile_up_tick,
        "500 scans": lambda options: {"scans": scans(options, 500)},
        "`demo --headless`, cold, to its first tick": cold_demo,
    }.items():
        runs = [Counter(profile(options)) for _ in range(options.repeats)]
        parts = sum(runs, Counter())
        shares = (
            f"{part} {100 * each / parts.total():.0f} %" for part, each in parts.most_common()
        )
        yield Result(work, "ms", [1000 * run.total() for run in runs], note=", ".join(shares))
