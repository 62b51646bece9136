"""ForzaETH's global_waypoints.json, which holds a centre line and a race line."""

from pathlib import Path

import numpy as np

from protocol.files.documents import parse_json
from protocol.files.tracing import check_count, traced_line
from protocol.geometry.centerline import Centerline
from protocol.wire.limits import Limits

CENTERLINE, RACE_LINE = "centerline_waypoints", "global_traj_wpnts_iqp"


def is_forza(text: str) -> bool:
    return f'"{CENTERLINE}"' in text or f'"{RACE_LINE}"' in text


def forza_line(
    path: Path, text: str, limits: Limits, wanted: str = CENTERLINE
) -> tuple[Centerline, list[str]]:
    """The `wanted` line, or else the other, and warnings about it."""
    root = parse_json(path, text, limits)
    lines = {
        key: root[key].items("wpnts") for key in (wanted, CENTERLINE, RACE_LINE) if key in root
    }
    key = next((key for key, waypoints in lines.items() if waypoints), None)
    if key is None:
        raise root.error(f"has no waypoints under {CENTERLINE}.wpnts or {RACE_LINE}.wpnts")
    check_count(path, len(lines[key]), limits)
    names = ["x_m", "y_m", *(("d_right", "d_left") if "d_left" in lines[key][0] else ())]
    rows = np.array([[waypoint[name].number() for name in names] for waypoint in lines[key]])
    line, warnings = traced_line(path, rows if rows[:, 2:].any() else rows[:, :2], limits)
    return line, warnings + [f"it has no {wanted}, so {key} is used"] * (key != wanted)
