"""One program, run in f1tenth_gym and through `simserver f1tenth`: its speed and its results."""

import numpy as np

from benchmarks.harness import Missing, Result, in_turn, peer_figure, peer_script
from benchmarks.lidar import spielberg_map

PEER = "f1tenth_gym"


def measure(options):
    if options.f1tenth_python is None:
        raise Missing("give --f1tenth-python")
    program, map_name = peer_script("f1tenth_program"), spielberg_map(options).with_suffix("")

    def here(task):
        return peer_figure("simserver", "f1tenth", program, task, map_name)

    def there(task):
        return peer_figure(options.f1tenth_python, program, task, map_name)

    work = {"F110Env, one car with scans": lambda: here("speed")}
    yield from in_turn(options, "steps/s", work, {PEER: lambda: there("speed")})

    ours, theirs = here("results"), there("results")
    for name, time in ours["laps"].items():
        times = [[each] if each else [] for each in (time, theirs["laps"][name])]
        note = "" if all(times) else "a car crashed"
        yield Result(f"two laps by {name}", "s", times[0], PEER, times[1], note)
    for name, path in ours["paths"].items():
        gaps = np.linalg.norm(np.subtract(path, theirs["paths"][name]), axis=1)
        yield Result(f"open loop, {name}: greatest gap", "mm", [1000 * gaps.max()], PEER)
    longer = 100 * np.subtract(theirs["scans"], ours["scans"])
    for percent in (5, 50, 95):
        work = f"their range less ours, percentile {percent}"
        yield Result(work, "cm", [np.percentile(longer, percent)], PEER, note="with both noises")
