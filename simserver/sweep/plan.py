"""A sweep, read and checked: every run's job, and all that the runs need."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import msgspec

from protocol.errors import UserError
from protocol.files.text import read_bytes
from protocol.files.toml import read_toml
from protocol.wire.address import DEFAULT_HOST
from protocol.wire.codec import convert, pack
from protocol.wire.keys import SERVER_KEY_FILE, read_server_keys
from protocol.wire.limits import MIB
from protocol.wire.values import Seconds, Strict
from simserver import physics
from simserver.physics.parts import LATERAL_MODELS, TYRES
from simserver.race.course import Course
from simserver.scenario import ClientProcess, Scenario, load_scenario
from simserver.sweep import files
from simserver.sweep.grid import (
    AUTOPILOT,
    Grid,
    as_text,
    cars_at,
    grid_of,
    point,
    scenario_at,
    size,
)
from simserver.sweep.jobs import Bundle, Job
from simserver.sweep.plugins import gather_plugins
from simserver.tracks import is_track_name, load_track
from simserver.tracks.options import TrackOptions

log = logging.getLogger(__name__)

_OBSERVERS = ("record", "view", "topic", "status")  # simclient's commands that drive nothing
# These settings would tie a run to the wall clock or to one machine. The bundle holds the keys, the
# plug-ins, and tracks to which the track options have been applied.
_FORCED: dict[str, Any] = {
    "lockstep": True,
    "speed": None,
    "step_timeout": None,
    "threads": 1,
    "host": DEFAULT_HOST,
    "port": 0,
    "keys": None,
    "track": "",
    "plugins": (),
    **msgspec.structs.asdict(TrackOptions()),
}


class SweepFile(Strict, frozen=True, kw_only=True):
    scenario: Annotated[str, msgspec.Meta(min_length=1)]
    grid: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies empty defaults)
    files: tuple[str, ...] = ()  # that clients need and their commands do not name
    duration: Seconds | None = None  # simulated s, in place of the scenario's
    timeout: Seconds = 600.0  # wall-clock s for one run


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    grid: Grid
    bundle: Bundle
    folder: Path  # that the grid's vehicle files are in
    timeout: float

    def __len__(self) -> int:
        return size(self.grid)

    def jobs(self, numbers: Iterable[int]) -> Iterator[Job]:
        for number in numbers:
            values = point(self.grid, number)
            scenario, cars = scenario_at(self.scenario, values), cars_at(values, self.folder)
            yield Job(number, scenario, cars, self.timeout)

    def fingerprint(self) -> str:
        """A digest of everything that decides the results."""
        cars = [cars_at({key: each}, self.folder) for key, each in _each_value(self.grid)]
        grid = [(key, as_text(each)) for key, each in _each_value(self.grid)]
        return hashlib.sha256(pack([version(), self.scenario, grid, cars, self.bundle])).hexdigest()


@cache
def version() -> str:
    """A digest of our own source, because a checkout's version number stays as its code changes."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("protocol", "simserver", "clients"):
        paths = [path for path in (root / package).rglob("*") if path.suffix in (".py", ".toml")]
        for path in sorted(paths, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def load_plan(
    path: Path,
    grid_flags: tuple[str, ...] = (),
    more_files: tuple[str, ...] = (),
    duration: float | None = None,
    timeout: float | None = None,
    plugins: tuple[str, ...] = (),
) -> Plan:
    """Read a sweep file or a scenario, and apply the flags. Mistakes are found before any run."""
    is_sweep = read_toml(path, dict[str, Any]).keys() & {"scenario", "grid"}
    sweep = read_toml(path, SweepFile) if is_sweep else SweepFile(scenario=path.name)
    if timeout is not None:
        sweep = convert(msgspec.structs.asdict(sweep) | {"timeout": timeout}, SweepFile)
    scenario_path = path.parent / sweep.scenario.replace("\\", "/")
    scenario = load_scenario(
        scenario_path, duration=sweep.duration if duration is None else duration, plugins=plugins
    )
    grid = grid_of(sweep.grid, grid_flags)
    ends = bool(scenario.duration or scenario.race or "duration" in grid)
    scenario = msgspec.structs.replace(scenario, clients=_drivers(scenario, ends))
    listed = files.matching(sweep.files + more_files, path.parent)
    return plan_of(scenario, scenario_path.parent, grid, path.parent, listed, sweep.timeout)


def plan_of(
    scenario: Scenario,
    scenario_folder: Path,
    grid: Grid,
    grid_folder: Path,
    more_files: Iterable[Path],
    timeout: float,
) -> Plan:
    """Check each of the grid's values, and read the tracks and files that the runs need."""
    more_files = list(more_files)
    plugins = gather_plugins(scenario.plugins, scenario_folder, more_files)
    words = {word for client in scenario.clients for word in client.command}
    for key, value in _each_value(grid):
        try:
            _check_cars(cars_at({key: value}, grid_folder))
            varied = scenario_at(scenario, {key: value})
        except UserError as error:
            raise UserError(f"the grid's {key} = {as_text(value)}: {error}") from None
        words.update(word for client in varied.clients for word in client.command)

    places = {name: _beside(name, grid_folder) for name in grid.get("track", ())}
    places = places or {"": scenario.track}
    tracks = {name: _packed(place, scenario) for name, place in places.items()}
    needed = [*files.named_in(words, scenario_folder), *more_files]
    bundle = Bundle(tracks, *files.gather(needed, scenario_folder), _server_keys(scenario), plugins)
    return Plan(msgspec.structs.replace(scenario, **_FORCED), grid, bundle, grid_folder, timeout)


def _server_keys(scenario: Scenario) -> bytes | None:
    if not scenario.keys:
        return None
    path = Path(scenario.keys)
    read_server_keys(path)  # to report a damaged file now
    return read_bytes(path if path.is_file() else path / SERVER_KEY_FILE, 16 * MIB)


def _each_value(grid: Grid) -> Iterator[tuple[str, Any]]:
    return ((key, value) for key, values in grid.items() for value in values)


def _drivers(scenario: Scenario, ends: bool) -> tuple[ClientProcess, ...]:
    clients = tuple(
        client
        for client in scenario.clients
        if not client.window and client.command[:2] not in (["simclient", c] for c in _OBSERVERS)
    )
    if not clients:
        raise UserError(
            "nothing would drive: give the scenario a [[clients]] table that needs no window, "
            'like command = ["simclient", "autopilot", "--laps", "2"]'
        )
    for client in [each for each in clients if each.wait] or clients:
        counts_laps = any(word.startswith("--laps") for word in client.command)
        if not ends and client.command[:2] == AUTOPILOT and not counts_laps:
            raise UserError("a run would never end: give a --duration, or the autopilot --laps")
    return clients


def _check_cars(cars: dict[str, dict[str, Any]]) -> None:
    for fields in cars.values():
        models = fields.get("longitudinal"), fields.get("lateral")
        params = _parts_that_declare(fields["params"]) | fields["params"]
        physics.resolve(fields.get("vehicle") or "sports", params, *models)


def _parts_that_declare(params: dict[str, Any]) -> dict[str, str]:
    """A plug-in's parameter can be checked only on a car that has that model or tyre.

    We do not know the run's cars yet, because a client may spawn them.
    """
    own = params.keys() - physics.Vehicle.__struct_fields__
    return {
        kind: name
        for kind, registry in (("lateral", LATERAL_MODELS), ("tyre", TYRES))
        for name, part in registry.items()
        if part.declaration and own & part.declaration.params.keys()
    }


def _beside(track: str, folder: Path) -> str | Path:
    return track if is_track_name(track) else folder / track.replace("\\", "/")


def _packed(place: str | Path, scenario: Scenario) -> bytes:
    track = load_track(place, scenario.limits, scenario.track_options)
    if scenario.race:
        Course(track, scenario.race)  # to report a track that does not suit the race now
    for warning in track.warnings:
        log.warning("%s: %s", track.name, warning)
    track.warnings = []  # they may hold a path, and a moved sweep must keep its fingerprint
    return pack(track)
