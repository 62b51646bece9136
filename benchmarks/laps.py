"""Lap times and clean laps of the autopilots.

    python -m benchmarks.laps table --tracks FOLDER        flying laps against the limit
    python -m benchmarks.laps published --tracks FOLDER    laps from rest against a paper's
    python -m benchmarks.laps sweep --tracks FOLDER        a lap by every controller on every track

FOLDER holds the public track files, as named below.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np
from msgspec.structs import asdict

from benchmarks.trial import Trial
from protocol.files.race_line import read_race_line
from protocol.geometry.complex_plane import as_complex
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.speed_profile import lap_time, plan_speeds
from simserver.physics import parts_of, resolve
from simserver.tracks import load_track
from simserver.tracks.options import TrackOptions

RACED = {
    "centerline/Spielberg.csv": "raceline/Spielberg.csv",
    "f1tenth/Spielberg_map.yaml": "f1tenth/Spielberg_raceline.csv",
}
PUBLIC = [
    *RACED,
    "centerline/Monza.csv",
    "centerline/Suzuka.csv",
    "f1tenth/Spielberg_centerline.csv",
    "cones/small_track.csv",
    "cones/B_shape_02_03_2023.csv",
]
MAPS = [
    f"slam/{name}.yaml" for name in ("IPZ33", "RCA2", "hangar12", "JFR_racingv6", "Germany2022")
]
# s from rest, for the best method of Evans and others, 2024
PUBLISHED = {"benchmark/aut.yaml": 16.79, "benchmark/mco.yaml": 28.08}
PUBLISHED_MAX_SPEED = 8.0  # m/s
FOLLOWERS = ("pure_pursuit", "stanley", "mpc")
DRIVERS = [
    *((controller, line) for controller in FOLLOWERS for line in ("center", "optimal")),
    ("follow_gap", "center"),
    ("traffic", "center"),
]

tracks_option = click.option(
    "--tracks", type=click.Path(exists=True, path_type=Path), required=True
)


def limit_lap(vehicle, race_line):
    """s for a point mass with the car's grip, power, brakes and drag, on a race-line file."""
    params, gears = asdict(vehicle), parts_of(vehicle).traits & {"gears"}
    point_mass = Handling(params | {"max_steer_rate": None}, gears)
    points = as_complex(read_race_line(race_line))
    return lap_time(points, plan_speeds(points, point_mass, 1.0, np.inf))


def last_lap(track, controller, line, laps=1):
    """The last lap's time, or in words what went wrong."""
    trial = Trial(track)
    (name,) = trial.add(controller, line)
    trial.race([name], laps)
    if trial.touches:
        return f"{trial.touches[0].kind} after {trial.touches[0].time:.0f} s"
    return trial.laps(name)[-1] if len(trial.laps(name)) == laps else "did not finish"


@click.group(help=__doc__)
def main():
    pass


@main.command()
@tracks_option
def table(tracks):
    """The second lap of each steering law on each line."""
    for track, race_line in RACED.items():
        trial = Trial(tracks / track)
        limit = limit_lap(resolve(trial.world.track.vehicle, {}), tracks / race_line)
        print(f"{track}, {trial.world.track.vehicle}: the limit is {limit:.1f} s")
        lines = {
            "center": "center",
            "optimal": "optimal",
            "file": read_race_line(tracks / race_line),
        }
        for controller in FOLLOWERS:
            for name, line in lines.items():
                time = last_lap(tracks / track, controller, line, laps=2)
                result = time if isinstance(time, str) else f"{time:.1f} s, {time / limit:.2f}"
                print(f"  {controller} on {name}: {result}", flush=True)


@main.command()
@tracks_option
def published(tracks):
    """`mpc` from the map alone and from rest, against the best published times."""
    for name, theirs in PUBLISHED.items():
        trial = Trial(load_track(tracks / name, options=TrackOptions(centerline="auto")))
        (car,) = trial.add("mpc", "optimal", {"max_speed": PUBLISHED_MAX_SPEED})
        trial.race([car])
        if trial.touches or not trial.laps(car):
            sys.exit(f"{name}: no clean lap")
        ours = trial.events[-1].time  # the run from the grid to the start line counts too
        print(f"{name}: {ours:.2f} s against {theirs} s, {1 - ours / theirs:.1%} less", flush=True)
    print("The cars differ. Theirs has no limit on tyre force, and a shorter body against walls,")
    print("but steering that is two steps late, and less acceleration above 7.3 m/s.")


@main.command()
@tracks_option
@click.option("--generated", default=20, show_default=True, help="Seeds, at each scale.")
@click.option("--jobs", default=1, show_default=True, help="Processes.")
@click.option("--only", multiple=True, help="A controller to run, in place of all.")
def sweep(tracks, generated, jobs, only):
    """Exit 1 unless every lap is clean."""
    places = [tracks / name for name in PUBLIC + MAPS] + ["circuit", "oval", "indoor"]
    places += [f"generated:{seed}{scale}" for scale in ("", ":model") for seed in range(generated)]
    faults = 0
    with ProcessPoolExecutor(jobs) as pool:
        for controller, line in (each for each in DRIVERS if not only or each[0] in only):
            results = pool.map(last_lap, places, [controller] * len(places), [line] * len(places))
            failed = {
                p: why for p, why in zip(places, results, strict=True) if isinstance(why, str)
            }
            print(f"{controller} on {line}: {len(places) - len(failed)} of {len(places)} clean")
            print(
                "".join(f"  {place}: {why}\n" for place, why in failed.items()), end="", flush=True
            )
            faults += len(failed)
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
