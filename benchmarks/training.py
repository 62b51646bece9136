"""Stable-Baselines3's PPO, from nothing to a first clean lap, here and on highway-env."""

from benchmarks.harness import Missing, Result, peer_figure, peer_script

MOST_SECONDS = 240


def measure(options):
    if options.sb3_python is None:
        raise Missing("give --sb3-python")
    for which, work in (("ours", "`RaceVecEnv`, `indoor`"), ("highway", "highway-env racetrack")):
        script = options.sb3_python, peer_script("ppo_first_lap"), which
        runs = [peer_figure(*script, seed, MOST_SECONDS) for seed in range(options.repeats)]
        lapped = [run["seconds"] for run in runs if run["seconds"] is not None]
        steps = ", ".join(f"{run['steps']:,}" for run in runs)
        note = f"{len(lapped)} of {len(runs)} seeds within {MOST_SECONDS} s; steps: {steps}"
        yield Result(f"PPO to a first clean lap, {work}", "s", lapped, note=note)
