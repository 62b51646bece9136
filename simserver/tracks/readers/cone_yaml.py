"""Cones in YAML: PacSim's and fssim's tracks, and the maps of a SLAM run."""

import math
import re
from pathlib import Path

import numpy as np

from protocol.errors import unknown
from protocol.files.documents import MOST_YAML, Node, parse_yaml
from protocol.files.tables import heading
from protocol.files.text import file_error
from protocol.files.tracing import check_count
from protocol.files.track_table import read_track_text
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.track import ConeColor, Track
from protocol.wire.values import Pose
from simserver.tracks.cone_layout import COLORS, ConeLayout, cone_track
from simserver.tracks.reader import track_reader

_PACSIM_LISTS: dict[str, ConeColor] = {"left": "blue", "right": "yellow", "unknown": "unknown"}
_FSSIM_LISTS: dict[str, ConeColor] = {
    "cones_left": "blue",
    "cones_right": "yellow",
    "cones_orange": "orange",
    "cones_orange_big": "big_orange",
}
_PREAMBLE = r"\A(?:[ \t]*(?:#.*|---.*|%.*)?\n){0,200}"
_CONE_IDS = re.compile(_PREAMBLE + r"""[ {]*["']?\d+["']?:[ \t]*(?:\[|(?:#.*)?\n\s*- )""")
_BOUNDARIES = re.compile(
    _PREAMBLE + r"""[ {]*["']?(?:left|right)["']?:\s*[-\[]\s*["']?\d+\b(?!\.)"""
)


def _has_key(text: str, keys: str) -> bool:
    head = text[:MOST_YAML]
    return ":" in head and bool(
        re.search(rf"""(?m)(?:^[ \t-]*|[{{,] *)["']?(?:{keys})["']? *:""", head)
    )


@track_reader(
    "pacsim",
    matches=lambda text: _has_key(text, "track") and _has_key(text, "position"),
    title="PacSim YAML",
)
def read_pacsim(path: Path, text: str, limits: Limits) -> Track:
    track = parse_yaml(path, text)["track"]
    cones: list[tuple[tuple[float, float], ConeColor]] = []
    edges: dict[str, list[tuple[float, float]]] = {"blue": [], "yellow": []}
    for key, usual in _PACSIM_LISTS.items():
        for item in track.items(key):
            place = item["position"].point()
            kind = heading(str(item["class"].value)) if "class" in item else usual
            if kind not in (*COLORS, "invisible"):
                hint = unknown("class", kind, [*COLORS, "invisible"])
                raise item.error(f"has an {hint}")
            if kind != "invisible":
                cones.append((place, COLORS[kind]))
            # Where the class names a side, it is trusted over the list.
            edges.get(kind, edges.get(usual, [])).append(place)
    layout = _layout(track, cones, limits)
    layout.edges = _array(edges["blue"]), _array(edges["yellow"])
    if "lanesFirstWithLastConnected" in track:
        layout.closed = str(track["lanesFirstWithLastConnected"].value).lower() != "false"
    if "start" in track:
        start = track["start"]
        angles = start.items("orientation")
        layout.car = (*start["position"].point(), _yaw(angles[-1]) if angles else math.nan)
    ends = [item["position"].point() for item in track.items("time_keeping")]
    layout.gates = _gates(track, "time_keeping", _array(ends))
    return cone_track(path.stem, layout)


@track_reader(
    "fssim", matches=lambda text: _has_key(text, "cones_left|cones_right"), title="fssim YAML"
)
def read_fssim(path: Path, text: str, limits: Limits) -> Track:
    root = parse_yaml(path, text)
    root = next((table for table in root.tables() if "cones_left" in table), root)
    cones = [
        (item.point(), color)
        for key, color in _FSSIM_LISTS.items()
        for item in root.items(key)
        if item.value != []  # fssim writes an empty list as [[]]
    ]
    layout = _layout(root, cones, limits)
    left, right = (
        _array([p for p, color in cones if color == side]) for side in ("blue", "yellow")
    )
    layout.edges = left, right
    for key in ("starting_pose_front_wing", "starting_pose_cg"):
        layout.car = _pose(root[key]) if root.items(key) else layout.car
    ends = [item.point() for item in root.items("tk_device") if item.value != []]
    layout.gates = _gates(root, "tk_device", _array(ends))
    return cone_track(path.stem, layout)


@track_reader(
    "cone_map",
    matches=lambda text: _CONE_IDS.match(text, 0, 10_000) or _BOUNDARIES.match(text, 0, 10_000),
    title="a SLAM cone map with its boundaries",
)
def read_cone_map(path: Path, text: str, limits: Limits) -> Track:
    """Either file of the pair may be given."""
    if _BOUNDARIES.match(text, 0, 10_000):
        given, path = path, _beside(path, "boundaries", "cone_map")
        if path == given or not path.exists():
            raise file_error(given, "it lists cone ids; give the cone_map file that goes with it")
        text = read_track_text(path, limits)
    ids = parse_yaml(path, text)
    if not isinstance(ids.value, dict):
        raise ids.error("must map each cone's id to [x, y]")
    places = {key: ids[key].point() for key in ids.value}
    sibling = _beside(path, "cone_?map", "boundaries")
    sides: dict[ConeColor, list[str]] = {"blue": [], "yellow": []}
    if sibling != path and sibling.exists():
        boundaries = parse_yaml(sibling, read_track_text(sibling, limits))
        for color, key in zip(sides, ("left", "right"), strict=True):
            for item in boundaries[key].items():
                if not isinstance(item.value, str) or item.value not in places:
                    raise item.error(f"is not the id of a cone in {path.name}")
                sides[color].append(item.value)
    colors = {key: color for color, keys in sides.items() for key in keys}
    cones = [(place, colors.get(key, "unknown")) for key, place in places.items()]
    layout = _layout(ids, cones, limits)
    left, right = (_array([places[key] for key in keys]) for keys in sides.values())
    layout.edges, layout.car = (left, right), (0.0, 0.0, 0.0)
    if not colors:
        wanted = sibling.name if sibling != path else "boundaries_N.yaml for a cone_map_N.yaml"
        layout.warnings.append(f"there is no {wanted} beside it, so no cone has a side")
    return cone_track(path.stem, layout)


def _beside(path: Path, word: str, other: str) -> Path:
    """The file that has `other` in the place of `word`, in any case and with either suffix."""
    wanted = path.with_name(re.sub(word, other, path.name, flags=re.IGNORECASE))
    names = {f"{wanted.stem}{suffix}".lower() for suffix in (".yaml", ".yml")}
    alike = (each for each in sorted(path.parent.glob("*")) if each.name.lower() in names)
    return wanted if wanted.exists() else next(alike, wanted)


def _layout(
    root: Node, cones: list[tuple[tuple[float, float], ConeColor]], limits: Limits
) -> ConeLayout:
    """A cone that is listed twice stands once, with the colour that it is given last."""
    if not cones:
        raise root.error("has no cones")
    check_count(root.path, len(cones), limits)
    distinct = dict(cones)
    return ConeLayout(_array(list(distinct)), list(distinct.values()))


def _array(points: list[tuple[float, float]]) -> Array:
    return np.array(points, dtype=float).reshape(-1, 2)


def _gates(root: Node, key: str, ends: Array) -> Array:
    if len(ends) % 2:
        raise root[key].error("must hold two ends for each timing line")
    middles: Array = ends.reshape(-1, 2, 2).mean(axis=1)
    return middles


def _pose(node: Node) -> Pose:
    items = node.items()
    return (*node.point(), _yaw(items[2]) if len(items) == 3 else math.nan)


def _yaw(node: Node) -> float:
    if abs(yaw := node.number()) > 2 * math.tau:
        raise node.error(f"is {yaw:g}; give the yaw in radians")
    return math.remainder(yaw, math.tau)
