"""The parts of the picture that can be shown or hidden."""

from typing import NamedTuple


class Overlay(NamedTuple):
    key: str
    summary: str
    shown: bool  # at the start


OVERLAYS = {
    "forces": Overlay("F", "slip angles, forces and friction circles", False),
    "turning": Overlay("T", "turning geometry and the path ahead", False),
    "skids": Overlay("K", "skid marks", True),
    "trails": Overlay("J", "trails", False),
    "scan": Overlay("L", "lidar scan", True),
    "markers": Overlay("M", "clients' markers", True),
    "names": Overlay("N", "names", True),
    "hud": Overlay("I", "instruments and status", True),
    "graphs": Overlay("G", "graphs", True),
    "board": Overlay("B", "leaderboard", True),
    "minimap": Overlay("O", "minimap", True),
}
DEFAULT_OVERLAYS = frozenset(name for name, overlay in OVERLAYS.items() if overlay.shown)
