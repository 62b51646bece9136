"""`simclient autopilot`."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from clients.sdk import Car, ServerEnded, Simulation, UserError
from clients.sdk.options import ServerOptions, server_options

if TYPE_CHECKING:
    from protocol.wire.codec import Array

_OWN_CAR = ""


@click.command()
@click.option("--name", help="The car's name; with --cars, a prefix.")
@click.option("--vehicle", help="A preset or a TOML file.  [default: the one that suits the track]")
@click.option(
    "--controller",
    metavar="NAME|MODULE:CLASS",
    help="pure_pursuit, stanley, mpc, follow_gap, follow_cones, traffic, or your own.  [default: "
    "pure_pursuit; follow_gap with no centre line; traffic for over 12 cars]",
)
@click.option(
    "--line", metavar="center|optimal|min_curvature|FILE", help="What to follow.  [default: center]"
)
@click.option("--laps", type=click.IntRange(min=1), help="Stop after this many timed laps.")
@click.option("--cars", type=click.IntRange(min=1), help="Drive this many cars.")
@click.option(
    "--claim",
    multiple=True,
    is_flag=False,
    flag_value=_OWN_CAR,
    metavar="[CAR]",
    help="Drive a car that a scenario placed. Without CAR, the one that is kept for your key.",
)
@click.option("--longitudinal", metavar="MODEL", help="A built-in model, or a server's plug-in.")
@click.option("--lateral", metavar="MODEL", help="A built-in model, or a server's plug-in.")
@click.option("--param", "params", multiple=True, metavar="KEY=VALUE", help="Change the vehicle.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Tune the controller.")
@click.option("--ghost", is_flag=True, help="Touch nothing; other autopilots ignore the car.")
@server_options
def autopilot(server: ServerOptions, laps: int | None, **options: Any) -> None:
    """Let a controller drive, and print each lap's time.

    With --laps, the exit status is 0 only if every car finished them.
    """
    done: Counter[str] = Counter()
    try:
        with contextlib.suppress(ServerEnded):
            _run(server, laps, done, **options)
    except KeyboardInterrupt:
        if laps:
            raise
    if laps and (fewest := min(done.values(), default=0)) < laps:
        raise UserError(f"the server or the drive ended after {fewest} of {laps} laps")


def _run(
    server: ServerOptions,
    laps: int | None,
    done: Counter[str],
    controller: str | None,
    line: str | None,
    claim: tuple[str, ...],
    settings: tuple[str, ...],
    params: tuple[str, ...],
    **spawn: Any,
) -> None:
    from clients.arguments import parse_fields
    from clients.autopilot.controller import LineFollower
    from clients.autopilot.process import loading, session
    from clients.autopilot.process.drivers import DriverConfig

    # Check all that needs no server first, because connecting may wait a long time.
    spawn["params"], tuning = parse_fields(params), parse_fields(settings)
    if claim and any(spawn.values()):
        flag = next(key for key, value in spawn.items() if value).replace("params", "param")
        raise UserError(f"--claim takes a car as it is, so leave out --{flag}")
    kind = loading.load_controller(controller) if controller else None
    if kind:
        loading.settings_for(kind, tuning)
        if line not in (None, "center") and not issubclass(kind, LineFollower):
            raise UserError(f"{controller} follows no --line; pure_pursuit, stanley and mpc do")
    points = _read_line(line or "center")

    with server.connect(spawn["name"] or next(filter(None, claim), "autopilot")) as sim:
        asks_for_a_car = any(value for flag, value in spawn.items() if flag != "name")
        if not claim and not asks_for_a_car and sim.server.role == "driver" and sim.server.race:
            claim = (_OWN_CAR,)  # in a race, a driver cannot spawn
        track = sim.world_info().track
        if sim.server.visibility == "sensors":
            if kind:
                loading.check_sensors_only(kind)
            _take_cars(sim, claim, sensors={}, **spawn)
            fitted = Car(sim, next(iter(sim.owned))).info.sensors
            kind = kind or loading.load_controller(loading.controller_for_sensors(fitted))
            config = DriverConfig(kind, loading.settings_for(kind, tuning))
        else:
            count, has_line = len(claim) or spawn["cars"] or 1, line not in (None, "center")
            kind = kind or loading.load_controller(
                loading.default_controller(track, has_line, count)
            )
            config = DriverConfig(kind, loading.settings_for(kind, tuning), points)
            loading.check_track(config, track, laps)
            _take_cars(sim, claim, sensors=kind.sensors, **spawn)
        done.update(dict.fromkeys(sim.owned, 0))
        for car, time in session.drive(sim, config, track):
            done[car] += 1
            click.echo(f"{car} lap {done[car]}: {time:.3f} s")
            if laps and min(done.values()) >= laps:
                session.step_to_odd_tick(sim)
                return


def _take_cars(sim: Simulation, claim: tuple[str, ...], cars: int | None, **spawn: Any) -> None:
    for car in claim:
        sim.claim(car or None)
    if not claim:
        sim.spawn(count=None if cars == 1 else cars, **spawn)


def _read_line(line: str) -> "str | Array":
    from protocol.errors import unknown
    from protocol.files.race_line import read_race_line
    from protocol.geometry.racing.lines import LINES

    if line in LINES:
        return line
    if not Path(line).suffix and not Path(line).exists():
        raise UserError(unknown("line", line, [*LINES, "a race-line file"]))
    return read_race_line(Path(line))
