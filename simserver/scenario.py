"""A scenario: all that `serve`'s flags hold, and cars, obstacles and client processes."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from msgspec import Meta

from protocol.errors import RequestError, UserError
from protocol.files.toml import read_toml
from protocol.wire import inputs
from protocol.wire.address import DEFAULT_HOST, DEFAULT_PORT
from protocol.wire.cars import CarSpec, read_vehicle, spec_of
from protocol.wire.codec import convert
from protocol.wire.limits import Limits
from protocol.wire.obstacles import Obstacle
from protocol.wire.race import RaceSettings
from protocol.wire.requests import SpeedFactor
from protocol.wire.settings import WorldSettings
from protocol.wire.surfaces import Surface
from protocol.wire.values import Name, Pose, Seconds, Strict
from simserver.plugins.loading import compile_plugins, is_file, load
from simserver.tracks.options import Scale, TrackOptions, Unknown, Width

if TYPE_CHECKING:
    from simserver.world import World


class ClientProcess(Strict, frozen=True):
    """A process for `simserver launch` to start."""

    command: Annotated[list[str], Meta(min_length=1)]  # an argument list, never a shell line
    window: bool = False  # left out when there is no display
    wait: bool = False  # the run ends once all such clients have


class ScenarioCar(CarSpec, frozen=True, kw_only=True):
    driver: Name | None = None  # the only key that may claim it


class Scenario(WorldSettings, frozen=True, kw_only=True):
    track: str = "circuit"
    # These six are the fields of TrackOptions.
    centerline: str | None = None
    reverse: bool = False
    start_pose: Pose | None = None
    width: Width | None = None
    scale: Scale | None = None
    unknown: Unknown | None = None
    speed: SpeedFactor | None = None  # by default real time, or in lockstep unpaced
    lockstep: bool = False
    wait_for: Annotated[int, Meta(ge=0)] = 0  # cars that must be owned before the first tick
    step_timeout: Seconds | None = None  # wall-clock s
    duration: Seconds | None = None  # simulated s
    threads: Annotated[int, Meta(ge=1, le=256)] | None = None
    host: str = DEFAULT_HOST
    port: Annotated[int, Meta(ge=0, le=65535)] = DEFAULT_PORT
    keys: str | None = None  # the folder that `simserver keys` made
    insecure: bool = False
    limits: Limits = Limits()
    plugins: tuple[str, ...] = ()  # Python files or modules
    race: RaceSettings | None = None
    grade: dict[str, Any] = {}  # noqa: RUF012 (only `simserver grade` reads it)
    cars: tuple[ScenarioCar, ...] = ()  # nobody owns them until a client claims them
    obstacles: tuple[Obstacle, ...] = ()
    surfaces: tuple[Surface, ...] = ()
    clients: tuple[ClientProcess, ...] = ()

    @property
    def track_options(self) -> TrackOptions:
        return TrackOptions.of(msgspec.structs.asdict(self))

    @property
    def speed_factor(self) -> float | None:
        """Times real time, or None for as fast as it can."""
        if self.speed is None:
            return None if self.lockstep else 1.0
        return None if self.speed == "max" else self.speed


def load_scenario(path: Path | None, **flags: Any) -> Scenario:
    """Read the file and its vehicle files, and resolve its paths. Flags that are set win."""
    scenario = Scenario() if path is None else _read(path)
    given = {name: value for name, value in flags.items() if value is not None}
    for name, value in given.items():
        try:
            given[name] = getattr(convert({name: value}, Scenario), name)
        except RequestError as error:
            problem = str(error).replace(f" at `{name}`", "")
            raise UserError(f"--{name.replace('_', '-')} {value}: {problem}") from None
    given["plugins"] = scenario.plugins + given.get("plugins", ())  # the flag adds to the file's
    return msgspec.structs.replace(scenario, **given)


def _read(file: Path) -> Scenario:
    from simserver.tracks import is_track_name

    if file.suffix.lower() in (".csv", ".yaml") or (is_track_name(str(file)) and not file.exists()):
        raise UserError(f"{file} is a track, not a scenario file: write --track {file}")
    scenario, folder = read_toml(file, Scenario), file.parent

    def beside(path: str) -> str:
        return os.fspath(folder / path.replace("\\", "/"))

    line_file = scenario.track_options.centerline_file
    cars = []
    for car in scenario.cars:
        vehicle, params = read_vehicle(car.vehicle, car.params, folder)
        cars.append(msgspec.structs.replace(car, vehicle=vehicle, params=params))
    return msgspec.structs.replace(
        scenario,
        track=scenario.track if is_track_name(scenario.track) else beside(scenario.track),
        centerline=beside(line_file) if line_file else scenario.centerline,
        plugins=tuple(beside(each) if is_file(each) else each for each in scenario.plugins),
        keys=scenario.keys and beside(scenario.keys),
        cars=tuple(cars),
    )


def empty_world(scenario: Scenario) -> "World":
    from simserver.world import World

    load(*scenario.plugins)
    settings = {name: getattr(scenario, name) for name in WorldSettings.__struct_fields__}
    settings |= msgspec.structs.asdict(scenario.track_options)
    return World(scenario.track, limits=scenario.limits, threads=scenario.threads, **settings)


def populate(world: "World", scenario: Scenario) -> None:
    compile_plugins()
    if scenario.race:  # first, because it decides whether the cars share one grid slot
        world.apply(inputs.SetRace(scenario.race))
    changes: dict[str, inputs.Input] = {
        **{
            f"obstacles[{i}]": inputs.AddObstacle(each) for i, each in enumerate(scenario.obstacles)
        },
        **{f"surfaces[{i}]": inputs.AddSurface(each) for i, each in enumerate(scenario.surfaces)},
        **{f"cars[{i}]": inputs.Spawn(spec_of(each)) for i, each in enumerate(scenario.cars)},
    }
    for place, change in changes.items():
        try:
            world.apply(change)
        except RequestError as error:
            raise UserError(f"the scenario's {place}: {error}") from None
