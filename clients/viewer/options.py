"""The options that `view` and `drive` share: what the picture shows."""

import contextlib
import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from clients.viewer.overlays import DEFAULT_OVERLAYS, OVERLAYS
from protocol.errors import unknown
from protocol.wire.values import WORLD_EXTENT

if TYPE_CHECKING:
    from clients.viewer.camera import Mode
    from clients.viewer.scene import Scene

_SIDES = range(64, 4097)  # pixels


class Number(click.FloatRange):
    """A FloatRange that also refuses NaN."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number", param, ctx)
        return number


@dataclass(frozen=True)
class ViewOptions:
    size: tuple[int, int] | None
    camera: "Mode"
    at: complex | None
    zoom: float
    shown: frozenset[str]

    def scene(self, wanted: str | None) -> "Scene":
        from clients.viewer.camera import Camera
        from clients.viewer.scene import Scene

        return Scene(Camera(self.camera, self.zoom, self.at), wanted, self.shown)


def _size(_ctx: click.Context, _param: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,5})[x×](\d{1,5})", text.lower())
    if match is None or not all(int(side) in _SIDES for side in match.groups()):
        raise click.BadParameter(
            f"write it as 1280x720, each side from {_SIDES[0]} to {_SIDES[-1]}"
        )
    return int(match[1]), int(match[2])


def _place(_ctx: click.Context, _param: click.Parameter, text: str | None) -> complex | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        x, y = map(float, text.split(","))
        if abs(x) <= WORLD_EXTENT and abs(y) <= WORLD_EXTENT:
            return complex(x, y)
    raise click.BadParameter("write it as 120,-45.5, in metres")


def _overlays(_ctx: click.Context, _param: click.Parameter, given: tuple[str, ...]) -> set[str]:
    names = {name.strip() for each in given for name in each.split(",")} - {""}
    for name in names - {"all", *OVERLAYS}:
        raise click.BadParameter(unknown("overlay", name, [*OVERLAYS, "all"]))
    return names


def view_options(camera: "Mode") -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the options, and pass them to the command as `options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @click.option("--size", metavar="WxH", callback=_size, help="In pixels, such as 1280x720.")
        @click.option(
            "--camera",
            type=click.Choice(["follow", "chase", "track"]),
            default=camera,
            show_default=True,
            help="North up, the car's nose up, or the whole track.",
        )
        @click.option("--at", metavar="X,Y", callback=_place, help="Hold the camera over a place.")
        @click.option(
            "--zoom",
            type=Number(1e-3, 100),
            default=1.0,
            metavar="FACTOR",
            help="Above 1 is closer.",
        )
        @click.option(
            "--show",
            multiple=True,
            metavar="NAME,…",
            callback=_overlays,
            help=f"Overlays to add: {', '.join(OVERLAYS)} or all.",
        )
        @click.option(
            "--hide", multiple=True, metavar="NAME,…", callback=_overlays, help="Overlays to hide."
        )
        @functools.wraps(command)
        def with_options(
            size: tuple[int, int] | None,
            camera: "Mode",
            at: complex | None,
            zoom: float,
            show: set[str],
            hide: set[str],
            **others: Any,
        ) -> None:
            shown = frozenset(OVERLAYS) if "all" in show else DEFAULT_OVERLAYS
            shown = (frozenset() if "all" in hide else shown - hide) | (show - {"all"})
            command(options=ViewOptions(size, camera, at, zoom, shown), **others)

        return with_options

    return decorate
