"""Finding the controller that a user named, and its settings."""

import importlib
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from clients.autopilot.controller import BaseController, Controller, FleetController, LineFollower
from clients.autopilot.process.drivers import DriverConfig
from protocol.cli.extras import require
from protocol.errors import RequestError, UserError, quoted, unknown
from protocol.wire.codec import convert
from protocol.wire.track import Track

BUILT_IN = {
    "pure_pursuit": "clients.autopilot.laws.pure_pursuit:PurePursuit",
    "stanley": "clients.autopilot.laws.stanley:Stanley",
    "mpc": "clients.autopilot.laws.mpc:Mpc",
    "follow_gap": "clients.autopilot.laws.follow_gap:FollowGap",
    "follow_cones": "clients.autopilot.laws.follow_cones:FollowCones",
    "traffic": "clients.autopilot.laws.traffic:Traffic",
}
_MAX_RACERS = 12  # each has its own planner, so more cannot keep up in real time


def default_controller(track: Track, has_line: bool, cars: int) -> str:
    if has_line or track.centerline is not None:
        return "traffic" if cars > _MAX_RACERS and not has_line else "pure_pursuit"
    if len(track.walls) or len(track.cones):
        return "follow_gap"
    if cars > 1:
        return "traffic"
    raise UserError(
        f"the track {track.name} has no centre line and no walls, so there is nothing to follow; "
        "serve a track such as `circuit`, or give a --line file or a --controller of your own"
    )


def load_controller(name: str) -> type[BaseController]:
    """A built-in one, or `module:Class` from the current folder or an installed package."""
    module_name, _, class_name = BUILT_IN.get(name, name).rpartition(":")
    if not module_name:
        raise UserError(unknown("controller", name, [*BUILT_IN, "module:Class"]))
    folder = Path()
    if module_name.endswith(".py"):
        folder, module_name = Path(module_name).parent, Path(module_name).stem
    if name not in BUILT_IN:
        sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError, TypeError) as error:
        raise UserError(f"--controller {quoted(name)} cannot be imported: {error}") from None
    found = getattr(module, class_name, None)
    if found is None:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise UserError(f"in {module_name}: {unknown('class', class_name, classes)}")
    if not (
        isinstance(found, type) and issubclass(found, Controller | LineFollower | FleetController)
    ):
        raise UserError(
            f"--controller {quoted(name)} must be a subclass of LineFollower, Controller or "
            "FleetController, from clients.autopilot"
        )
    if found.extra:
        require(*found.extra)
    return found


def settings_for(kind: type[BaseController], given: dict[str, Any]) -> Any:
    for key in given:
        if key not in kind.Settings.__struct_fields__:
            known = kind.Settings.__struct_fields__
            raise UserError(f"--set: {unknown(f'{kind.__name__} setting', key, known)}")
    try:
        return convert(given, kind.Settings)
    except RequestError as error:
        raise UserError(f"--set: {error}") from None


def check_track(config: DriverConfig, track: Track, laps: int | None) -> None:
    """Refuse what cannot be done on this track."""
    has_no_line = track.centerline is None and isinstance(config.line, str)
    if has_no_line and issubclass(config.controller, LineFollower):
        raise UserError(
            f"the track {track.name} has no centre line to follow; use --controller follow_gap, "
            "give a --line file, or serve a track such as `circuit`"
        )
    if laps and not track.closed and not track.timed_sections:
        raise UserError(
            f"the track {track.name} has no closed centre line, so no laps are timed on it; "
            "leave out --laps, and give the server a --duration"
        )
    if laps and not track.closed and laps > len(track.timed_sections):
        most = len(track.timed_sections)
        raise UserError(f"a run of {track.name} is timed {most} times, so --laps is at most {most}")


def controller_for_sensors(sensors: Collection[str]) -> str:
    """The default where a race hides the ground truth."""
    if "cones" in sensors and "odom" in sensors:
        return "follow_cones"
    if "scan" in sensors:
        return "follow_gap"
    raise UserError(
        "this race shows drivers only their sensors, and no built-in controller can drive with "
        "this car's; give it `scan`, or `cones` and `odom`, or use a --controller of your own"
    )


def check_sensors_only(controller: type[BaseController]) -> None:
    """Refuse a controller that needs the ground truth, in a race that hides it."""
    if not issubclass(controller, Controller):
        raise UserError(
            f"{controller.__name__} needs the car's true pose, but this race shows drivers only "
            "their sensors; use follow_gap, follow_cones, or a Controller of your own"
        )
