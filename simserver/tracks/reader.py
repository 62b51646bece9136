"""The registry of track readers. The built-in ones are the files in `readers/`."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from protocol.errors import RequestError, UserError
from protocol.files.tracing import traced_line
from protocol.geometry.centerline import Centerline
from protocol.wire.limits import Limits
from protocol.wire.track import Track, check_track
from simserver.registry import Origin, PluginError, Registry

__all__ = ["TRACK_READERS", "Line", "track_reader"]

F = TypeVar("F", bound=Callable[..., Any])

_EXTRAS = ("text", "limits", "options")  # what a reader may ask for, after the path
_RESULTS = "points, (points, width), (points, width_left, width_right) or a Track"


@dataclass
class Line:
    """A centre line or race line as its file gives it, before it gets walls and a car."""

    line: Centerline
    warnings: list[str] = field(default_factory=list)
    format: str | None = None  # by default "centerline", or "raceline" if it has no widths
    geo_origin: tuple[float, float] | None = None  # latitude and longitude of (0, 0), degrees


@dataclass(frozen=True)
class TrackReader:
    name: str
    function: Callable[..., Any]
    extras: tuple[str, ...]
    suffixes: tuple[str, ...]
    matches: Callable[[str], object] | None
    priority: int
    title: str
    origin: Origin

    def recognises(self, text: str) -> bool:
        return self.matches is None or bool(self._call(self.matches, text))

    def read(self, path: Path, limits: Limits, **extras: Any) -> Track | Line:
        extras["limits"] = limits
        result = self._call(self.function, path, **{name: extras[name] for name in self.extras})
        if isinstance(result, Line):
            return result
        if not isinstance(result, Track):
            return self._line(path, result, limits)
        if self.origin.is_built_in:
            return result
        try:
            return check_track(result, limits)
        except (RequestError, AttributeError, TypeError, ValueError) as error:
            raise self.origin.error(f"{self.name} made a bad Track of {path}: {error}") from None

    def _call(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except UserError:
            raise
        except Exception as error:  # other people's code can raise anything
            if self.origin.is_built_in:
                raise
            raise self.origin.raised(error) from error

    def _line(self, path: Path, result: Any, limits: Limits) -> Line:
        try:
            has_widths = isinstance(result, tuple) and np.ndim(result[0]) == 2
            points, *widths = result if has_widths else (result,)
            points = np.asarray(points, dtype=float)
            if points.ndim != 2 or points.shape[1] != 2:
                got = "None" if result is None else f"points of shape {points.shape}, not (n, 2)"
                raise ValueError(f"it returned {got}")
            if len(widths) > 2:
                raise ValueError(f"it returned {len(result)} values")
            sides = [np.broadcast_to(np.asarray(each, dtype=float), len(points)) for each in widths]
            rows = np.column_stack([points, *sides[::-1]])
            if not np.isfinite(rows).all():
                raise ValueError("it returned a value that is not a finite number")
        except (ValueError, TypeError, IndexError) as error:
            raise self.origin.error(f"a track reader returns {_RESULTS}, but {error}") from None
        return Line(*traced_line(path, rows, limits), format=self.name)


TRACK_READERS: Registry[TrackReader] = Registry("track reader", "simserver.tracks.readers")


def track_reader(
    name: str,
    *,
    suffixes: str | Sequence[str] = (),
    matches: Callable[[str], object] | None = None,
    priority: int = 0,
    title: str | None = None,
) -> Callable[[F], F]:
    """Add a track file format. The decorated function takes the file's `Path`.

    It returns (n, 2) points in metres and in driving order, or `(points, width)`, or
    `(points, width_left, width_right)`, or a whole `Track`. A width is a number, or one for each
    point. The function may also take the arguments `text` (the content), `limits` and `options`.

    The reader gets the files that end in one of `suffixes` and for which `matches(text)` is true.
    Give either or both; with neither, the suffix is `.NAME`. Users' readers are asked before the
    built-in ones, and then those of higher `priority`. `title` names the format in messages.
    """
    if callable(name):
        raise Origin.of(name).error('give the format a name, as in @track_reader("my_format")')

    def register(function: F) -> F:
        origin = Origin.of(function)
        if matches is not None and not callable(matches):
            raise origin.error("`matches` must be a function of the file's text")
        endings = [suffixes] if isinstance(suffixes, str) else list(suffixes)
        if not endings and matches is None:
            endings = [name]
        dotted = tuple("." + str(each).lower().lstrip("*.") for each in endings)
        extras = _extras(function, origin)
        reader = TrackReader(
            name, function, extras, dotted, matches, priority, title or name, origin
        )
        TRACK_READERS.add(name, reader, function)
        return function

    return register


def _extras(function: Callable[..., Any], origin: Origin) -> tuple[str, ...]:
    signature = inspect.signature(function)
    extras = tuple(name for name in list(signature.parameters)[1:] if name in _EXTRAS)
    try:
        signature.bind(Path(), **dict.fromkeys(extras))
    except TypeError:
        raise _wrong_arguments(origin) from None
    return extras


def _wrong_arguments(origin: Origin) -> PluginError:
    return origin.error(f"a track reader takes the path, and then any of {', '.join(_EXTRAS)}")
