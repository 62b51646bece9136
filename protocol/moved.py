"""The one table of moved and renamed names. Importing any of our packages makes them work."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# An old module gives its new path.
# An old "module:name" or "module:Class.member" gives the new name, under today's module path.
# If that name now lives in another module, it is written "module:name".
MOVED = {
    "clients.autopilot.choice": "clients.autopilot.process.loading",
    "clients.autopilot.course": "clients.autopilot.planning.course",
    "clients.autopilot.crossings": "clients.autopilot.traffic.crossings",
    "clients.autopilot.encounters": "clients.autopilot.traffic.encounters",
    "clients.autopilot.fences": "clients.autopilot.laws.cone_edges",
    "clients.autopilot.handling": "protocol.geometry.racing.handling",
    "clients.autopilot.lanes": "clients.autopilot.traffic.lanes",
    "clients.autopilot.least_curvature": "protocol.geometry.racing.optimal_lines",
    "clients.autopilot.lines": "protocol.geometry.racing.lines",
    "clients.autopilot.lookout": "clients.autopilot.process.world_reader",
    "clients.autopilot.open_ground": "clients.autopilot.traffic.open_ground",
    "clients.autopilot.others": "clients.autopilot.traffic.bodies",
    "clients.autopilot.path": "clients.autopilot.planning.path",
    "clients.autopilot.pilot": "clients.autopilot.laws.pilot",
    "clients.autopilot.places": "protocol.geometry.complex_plane",
    "clients.autopilot.planner": "clients.autopilot.traffic.local_planner",
    "clients.autopilot.recovery": "clients.autopilot.laws.recovery",
    "clients.autopilot.road": "protocol.geometry.racing.road",
    "clients.autopilot.session": "clients.autopilot.process.session",
    "clients.autopilot.speed_plan": "protocol.geometry.racing.speed_profile",
    "clients.autopilot.team": "clients.autopilot.process.drivers",
    "clients.driver.handling": "clients.driver.aids",
    "clients.driver.hands": "clients.driver.inputs",
    "clients.logger.leash": "clients.logger.back_pressure",
    "clients.logger.scribe": "clients.logger.writer",
    "clients.viewer.capture": "clients.viewer.data.capture",
    "clients.viewer.car_shapes": "clients.viewer.layers.car_shapes",
    "clients.viewer.controls": "clients.viewer.gui.controls",
    "clients.viewer.display": "clients.viewer.gui.display",
    "clients.viewer.feed": "clients.viewer.data.feed",
    "clients.viewer.forces": "clients.viewer.layers.forces",
    "clients.viewer.gl_painter": "clients.viewer.painters.opengl",
    "clients.viewer.glyphs": "clients.viewer.painters.glyphs",
    "clients.viewer.ground": "clients.viewer.layers.ground",
    "clients.viewer.history": "clients.viewer.data.history",
    "clients.viewer.hud": "clients.viewer.layers.hud",
    "clients.viewer.marks": "clients.viewer.layers.marks",
    "clients.viewer.model": "clients.viewer.data.model",
    "clients.viewer.notices": "clients.viewer.layers.notices",
    "clients.viewer.pillow_painter": "clients.viewer.painters.image",
    "clients.viewer.roster": "clients.viewer.data.roster",
    "clients.viewer.stage": "clients.viewer.layers.static_scene",
    "clients.viewer.standings": "clients.viewer.layers.standings",
    "clients.viewer.timeline": "clients.viewer.data.timeline",
    "clients.viewer.turning": "clients.viewer.layers.turning",
    "clients.viewer.video_files": "clients.viewer.painters.video_files",
    "clients.viewer.watcher": "clients.viewer.data.connection",
    "clients.viewer.window": "clients.viewer.gui.window",
    "protocol.address": "protocol.wire.address",
    "protocol.cars": "protocol.wire.cars",
    "protocol.centerline": "protocol.geometry.centerline",
    "protocol.codec": "protocol.wire.codec",
    "protocol.command_line": "protocol.cli.group",
    "protocol.commands": "protocol.wire.commands",
    "protocol.curvature": "protocol.geometry.curvature",
    "protocol.explain": "protocol.wire.explain",
    "protocol.extras": "protocol.cli.extras",
    "protocol.inputs": "protocol.wire.inputs",
    "protocol.keys": "protocol.wire.keys",
    "protocol.limits": "protocol.wire.limits",
    "protocol.messages": "protocol.wire.messages",
    "protocol.obstacles": "protocol.wire.obstacles",
    "protocol.output_files": "protocol.files.output",
    "protocol.race_line": "protocol.files.race_line",
    "protocol.replies": "protocol.wire.replies",
    "protocol.requests": "protocol.wire.requests",
    "protocol.schema": "protocol.wire.schema",
    "protocol.sensors": "protocol.wire.sensors",
    "protocol.settings": "protocol.wire.settings",
    "protocol.stamp": "protocol.wire.stamp",
    "protocol.surface": "protocol.geometry.surface",
    "protocol.tables": "protocol.files.tables",
    "protocol.text_files": "protocol.files.text",
    "protocol.toml_files": "protocol.files.toml",
    "protocol.topics": "protocol.wire.topics",
    "protocol.track": "protocol.wire.track",
    "protocol.track_table": "protocol.files.track_table",
    "protocol.values": "protocol.wire.values",
    "simserver.envs.chance": "simserver.envs.rng",
    "simserver.launching.crew": "simserver.launching.supervisor",
    "simserver.physics.driver": "simserver.physics.actuators",
    "simserver.server.front_desk": "simserver.server.router",
    "simserver.server.screening": "simserver.server.size_check",
    "simserver.tracks.map_file": "simserver.tracks.maps.reader",
    "simserver.tracks.map_image": "simserver.tracks.maps.image",
    "simserver.tracks.map_start": "simserver.tracks.maps.start",
    "simserver.tracks.occupancy": "simserver.tracks.maps.occupancy",
    "clients.autopilot.process.drivers:Brief": "DriverConfig",
    "clients.autopilot.process.drivers:Member": "OwnCar",
    "clients.autopilot.process.drivers:Team": "Drivers",
    "clients.autopilot.process.world_reader:Lookout": "WorldReader",
    "clients.autopilot.traffic.local_planner:Planner": "LocalPlanner",
    "clients.driver.aids:Handling": "DriverAids",
    "clients.driver.gamepad:Gamepads.wish": "read",
    "clients.driver.inputs:DriverInput.of_gamepad": "from_gamepad",
    "clients.driver.inputs:Hands": "InputState",
    "clients.driver.inputs:InputState.wish": "read",
    "clients.driver.inputs:Wish": "DriverInput",
    "clients.driver.session:Session.hands": "inputs",
    "clients.logger.back_pressure:Leash": "BackPressure",
    "clients.logger.writer:Scribe": "MessageWriter",
    "clients.ros2.driver:CommandRelay.start_again": "reset",
    "clients.ros2.driver:Driver": "CommandRelay",
    "clients.ros2.lockstep:Answers": "CommandBarrier",
    "clients.ros2.messages:clock": "clients.ros2.basic_messages:clock",
    "clients.ros2.messages:occupancy_grid": "clients.ros2.basic_messages:occupancy_grid",
    "clients.ros2.messages:planar_pose": "clients.ros2.basic_messages:planar_pose",
    "clients.ros2.setpoints:Setpoints.wish": "command",
    "clients.ros2.setpoints:Wish": "DriveCommand",
    "clients.viewer.camera:Camera.look": "update",
    "clients.viewer.camera:Camera.magnify": "zoom_by",
    "clients.viewer.data.capture:Capture.film": "record_frames",
    "clients.viewer.data.capture:Capture.still": "record_one_frame",
    "clients.viewer.data.capture:Reel": "Spool",
    "clients.viewer.data.connection:Connection.trouble": "problem",
    "clients.viewer.data.connection:Watcher": "Connection",
    "clients.viewer.data.feed:MOST_MARKER_TOPICS": "MAX_MARKER_TOPICS",
    "clients.viewer.data.model:Model.stage": "scenery",
    "clients.viewer.data.model:Model.subject_for": "selected_name",
    "clients.viewer.data.roster:Subject": "SelectedCar",
    "clients.viewer.frame:Rect.holds": "contains",
    "clients.viewer.gui.controls:Controls.watcher": "connection",
    "clients.viewer.layers.marks:touches": "contacts",
    "clients.viewer.layers.notices:about_the_world": "world_notices",
    "clients.viewer.layers.static_scene:Stage": "StaticScene",
    "clients.viewer.layers.static_scene:StaticScene.sketch": "outline",
    "clients.viewer.options:Look": "ViewOptions",
    "clients.viewer.options:look_options": "view_options",
    "clients.viewer.overlays:USUAL": "DEFAULT_OVERLAYS",
    "clients.viewer.palette:BOLD_RULING": "BOLD_GRID_LINE",
    "clients.viewer.palette:INK": "TEXT",
    "clients.viewer.palette:RULING": "GRID_LINE",
    "clients.viewer.palette:WELL": "INSET",
    "protocol.geometry.racing.handling:Handling.poise": "usable_grip",
    "protocol.geometry.racing.handling:Handling.tipping": "lift_acceleration",
    "simserver.kernels.maths:greater": "maximum",
    "simserver.kernels.maths:lesser": "minimum",
    "simserver.launching.supervisor:Crew": "Supervisor",
    "simserver.physics.actuators:driver": "actuators",
    "simserver.physics.brush:softness": "compliance",
    "simserver.physics.wheels:end_tread": "end_surface_speed",
    "simserver.server.router:FrontDesk": "RequestRouter",
    "simserver.server.service:Service.desk": "router",
    "simserver.server.size_check:Screen": "SizeCheck",
    "simserver.world.cars:Cars.kit": "config",
    "simserver.world.cars:Cars.kits": "configs",
    "simserver.world.cars:Kit": "CarConfig",
    "simserver.world.snapshot:SavedKit": "SavedConfig",
}

_RENAMED: dict[str, dict[str, str]] = {}
for _old, _new in MOVED.items():
    _module, _, _name = _old.partition(":")
    if _name:
        _RENAMED.setdefault(_module, {})[_name] = _new


class _Importer:
    """Python asks it first about every import."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if name not in _RENAMED:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_add_old_names(module: ModuleType) -> None:
            execute(module)
            for old, new in _RENAMED[name].items():
                _add_alias(module, old, new)

        spec.loader.exec_module = execute_and_add_old_names
        return spec  # type: ignore[no-any-return]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # Both paths give the same module, so its classes and its state exist only once.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def _add_alias(module: ModuleType, old: str, new: str) -> None:
    class_name, _, old = old.rpartition(".")
    if class_name:
        owner = getattr(module, class_name)
        attribute = property(
            lambda self: getattr(self, new), lambda self, value: setattr(self, new, value)
        )
        method = getattr(owner, new, None)
        setattr(owner, old, method if callable(method) else attribute)
    else:
        path, _, new = new.rpartition(":")
        setattr(module, old, getattr(importlib.import_module(path) if path else module, new))


def install() -> None:
    sys.meta_path.insert(0, _Importer())
