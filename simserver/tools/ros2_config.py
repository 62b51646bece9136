"""The sim.yaml of f1tenth_gym_ros, read as flags for the server and for `simclient ros2`."""

import contextlib
import logging
import math
import re
from pathlib import Path
from typing import Any

from protocol.errors import quoted
from protocol.files.documents import MOST_YAML, Node, parse_yaml
from protocol.files.text import file_error, read_text

log = logging.getLogger(__name__)

_MAX_CARS = 1000
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_ROS_NAME = re.compile(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", re.ASCII)
# The map's own YAML file names its image, and our server never waits for a command by itself.
_NOT_NEEDED = {"map_img_ext", "async_mode"}
_CAR_KEY = re.compile(r"s(x|y|theta)\d+|opp_\w+|ego_opp_odom_topic")


class SimConfig:
    """Both its older keys (`num_agent`, `scan_beams`) and its newer ones are read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        document = parse_yaml(path, read_text(path, MOST_YAML).content)
        keys = ("map_path", "sx")
        tables = [each for each in document.tables() if any(key in each for key in keys)]
        if not tables:
            cause = "it has no `map_path` or `sx` under `bridge: ros__parameters:`"
            raise file_error(path, f"{cause}, so it is not a sim.yaml of f1tenth_gym_ros")
        self._table = max(tables, key=lambda each: len(each.value))
        self._used = set(_NOT_NEEDED)
        self.cars = self._count(self._find("num_agents", "num_agent"), 1, _MAX_CARS)

    def track_flags(self) -> dict[str, Any]:
        scale = self._number("scale", 1.0)
        # In f1tenth_gym, the grey of a map's unknown ground is free.
        return {
            "track": str(self._map()),
            "unknown": "free",
            "scale": None if scale == 1 else scale,
        }

    def bridge_flags(self, vehicle: str | None) -> list[str]:
        flags = ["--vehicle", self._vehicle(vehicle), "--command-timeout", "inf"]
        if not (self._switch("use_sim_time", False) | self._switch("use_sim_time_bridge", False)):
            flags.append("--wall-clock")
        if "num_agents" in self._table:  # the versions with this key have also moved base_link
            flags += ["--base-link", "rear-axle"]
        for index in range(self.cars):
            flags += self._car_flags(index)
        return flags + self._lidar_flags()

    def warn_of_unused_keys(self) -> None:
        unused = self._table.value.keys() - self._used - {"map_path", "scale"}
        if names := [quoted(key) for key in sorted(unused) if not _CAR_KEY.fullmatch(key)]:
            log.warning(
                "warning: %s: these keys have no effect: %s", self._path, ", ".join(names[:20])
            )

    def _map(self) -> Path:
        """The path is often a container's, so its end is also looked for near the file."""
        written = self._text(self._table["map_path"])
        given = Path(written.replace("\\", "/"))
        stem = given.stem if given.suffix in (".yaml", ".yml", ".png", ".pgm") else given.name
        folders = [part for part in given.parts[:-1] if part != given.anchor][-16:]
        here = self._path.resolve().parent
        places = [given.parent] if given.is_absolute() else []
        for tail in [folders[start:] for start in range(len(folders) + 1)] + [
            ["maps"],
            ["maps", stem],
        ]:
            places += [base.joinpath(*tail) for base in (here.parent, here)]
        places.append(given.parent)
        for ending in (".yaml", ".yml", "_map.yaml"):
            for place in places:
                with contextlib.suppress(OSError, RuntimeError):  # a name too long, or no such user
                    if (file := (place / f"{stem}{ending}").expanduser()).is_file():
                        return file
        raise self._table["map_path"].error(
            f"is {quoted(written)}, but {quoted(stem + '.yaml')} is neither there nor in a `maps` "
            "folder near this file; correct the path, or give --track MAP.yaml"
        )

    def _vehicle(self, given: str | None) -> str:
        node = self._find("vehicle_params")
        if given is None and node is not None and self._text(node) != "f1tenth":
            raise node.error(f"is {quoted(node.value)}, which has no preset here; give --vehicle")
        return given or "f1tenth_gym"

    def _car_flags(self, index: int) -> list[str]:
        ego = self._name("ego_namespace", "ego_racecar")
        if index == 0:
            car, namespace = "ego_racecar", ego
            odom = f"{ego}/{self._name('ego_odom_topic', 'odom')}"
            topics = [
                ("scan", self._name("ego_scan_topic", "scan")),
                ("drive", self._name("ego_drive_topic", "drive")),
                ("initialpose", "initialpose"),
                ("cmd_vel", "cmd_vel" if self._switch("kb_teleop", True) else f"{car}/cmd_vel"),
                ("odom", odom),
            ]
            seen_as = self._name("opp_ego_odom_topic", "opp_odom")
            topics += [("odom", f"{self._opponent(i)}/{seen_as}") for i in range(1, self.cars)]
        else:
            number = "" if index == 1 else str(index)
            car, namespace = f"opp_racecar{number}", self._opponent(index)
            topics = [
                ("scan", self._name("opp_scan_topic", "opp_scan") + number),
                ("drive", self._name("opp_drive_topic", "opp_drive") + number),
                ("initialpose", f"goal_pose{number}"),
                ("odom", f"{namespace}/{self._name('opp_odom_topic', 'odom')}"),
                ("odom", f"{ego}/{self._name('ego_opp_odom_topic', 'opp_odom')}{number}"),
            ]
        flags = ["--name", car, "--namespace", namespace or "/", "--pose", *self._pose(index)]
        return flags + [word for key, topic in topics for word in ("--topic", car, key, topic)]

    def _opponent(self, index: int) -> str:
        return self._name("opp_namespace", "opp_racecar") + ("" if index == 1 else str(index))

    def _pose(self, index: int) -> list[str]:
        keys = [f"{key}{index or ''}" for key in ("sx", "sy", "stheta")]
        self._used.update(keys)
        return [repr(self._table[key].number()) for key in keys]

    def _lidar_flags(self) -> list[str]:
        if not self._switch("lidar_enabled", True):
            self._used.remove("lidar_enabled")  # a scan is always sent, so warn of this key
        fov, turn = self._number("scan_fov", 4.7), 0.0
        if "scan_angle_min" in self._table or "scan_angle_max" in self._table:
            first = math.radians(self._number("scan_angle_min", -135.0))
            last = math.radians(self._number("scan_angle_max", 135.0))
            fov, turn = last - first, (first + last) / 2
        mount = [self._number("scan_distance_to_base_link", 0.275), 0.0, 0.0]
        if (node := self._find("lidar_base_link_to_lidar_tf")) is not None:
            mount = node.numbers().tolist()
            if len(mount) != 3:
                raise node.error("must be [x, y, yaw]")
        mount[2] += turn  # our beams are always centred on the laser frame's x axis
        return [
            *(
                "--beams",
                str(self._count(self._find("scan_num_beams", "scan_beams"), 1080, 10_000)),
            ),
            *("--fov", repr(fov), "--range-max", repr(self._number("scan_range_max", 30.0))),
            *("--scan-noise", repr(self._number("lidar_noise_std", 0.01))),
            *("--sensor", f"scan.mount={mount}"),
        ]

    def _find(self, *keys: str) -> Node | None:
        self._used.update(keys)
        return next((self._table[key] for key in keys if key in self._table), None)

    def _number(self, key: str, default: float) -> float:
        return default if (node := self._find(key)) is None else node.number()

    def _switch(self, key: str, default: bool) -> bool:
        if (node := self._find(key)) is None:
            return default
        if (value := _BOOLEANS.get(self._text(node).lower())) is None:
            raise node.error(f"is {quoted(node.value)}, not True or False")
        return value

    def _name(self, key: str, default: str) -> str:
        if (node := self._find(key)) is None:
            is_empty = key.endswith("namespace") and self._table.value.get(key) == ""
            return "" if is_empty else default
        if not _ROS_NAME.fullmatch(name := self._text(node).strip("/")):
            raise node.error(f"is {quoted(name)}, which is not a legal name in ROS")
        return name

    @staticmethod
    def _count(node: Node | None, default: int, limit: int) -> int:
        if node is None:
            return default
        if not (number := node.number()).is_integer() or not 1 <= number <= limit:
            raise node.error(f"is {number:g}, not a whole number from 1 to {limit:,}")
        return int(number)

    @staticmethod
    def _text(node: Node) -> str:
        if not isinstance(node.value, str):
            raise node.error("must be text, not a list or a table")
        return node.value.strip()
