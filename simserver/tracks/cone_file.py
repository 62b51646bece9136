"""Formula Student cone tables as tracks."""

import math

import numpy as np

from protocol.errors import quoted, unknown
from protocol.files.tables import Table, heading
from protocol.files.track_table import places_in
from protocol.wire.codec import Array
from protocol.wire.track import ConeColor, Track
from protocol.wire.values import Pose
from simserver.tracks.cone_layout import COLORS, ConeLayout, cone_track

_TAGS: dict[str, ConeColor] = COLORS | {"left": "blue", "right": "yellow"}
_NOT_CONES = ("car_start", "midpoint", "active_noise", "inactive_noise", "lap_counter")


def read_cone_track(table: Table) -> Track:
    places, lines = places_in(table)
    tags = np.array([heading(tag)[:40].removesuffix("_cone") for tag in table.texts("tag")])
    is_cone = np.isin(tags, list(_TAGS))
    if not is_cone.any():
        raise table.error(
            f"it has no cones: the column {quoted(table.heading_of('tag'))} must say blue, yellow, "
            "orange, big_orange, left or right",
            table.first_line,
        )
    warnings = []
    strange = ~np.isin(tags, [*_TAGS, *_NOT_CONES])
    if strange.any():
        hint = unknown("tag", str(tags[strange][0]), [*_TAGS, *_NOT_CONES])
        warnings.append(f"{strange.sum()} row(s) were left out; line {lines[strange][0]}: {hint}")
    colors = [_TAGS[tag] for tag in tags[is_cone]]
    car = _car_start(table, places, tags, warnings)
    return cone_track(table.path.stem, ConeLayout(places[is_cone], colors, car, warnings=warnings))


def _car_start(table: Table, places: Array, tags: Array, warnings: list[str]) -> Pose | None:
    """The pose in the car_start row. Its yaw is NaN if the table gives none."""
    rows = np.flatnonzero(tags == "car_start")
    if not len(rows):
        return None
    if len(np.unique(places[rows], axis=0)) > 1:
        warnings.append("it has several car_start rows; the first is used")
    yaw = math.nan
    if "direction" in table.columns:
        directions, lines = table.numbers("direction", optional=True)
        yaw = float(directions[rows[0], 0])
        if abs(yaw) > 2 * math.tau:
            raise table.error(f"direction is {yaw:g}; give it in radians", lines[rows[0]])
    x, y = places[rows[0]].tolist()
    return x, y, math.remainder(yaw, math.tau)
