"""A stand-in for pyglet 1, with which programs draw into f1tenth_gym's window.

Our viewer is another process, so their drawing cannot reach it. The stand-in lets them run on, also
where there is no display or OpenGL.
"""

import logging
from collections.abc import Iterator
from typing import Any

log = logging.getLogger(__name__)

_PRIMITIVES = "POINTS LINES LINE_LOOP LINE_STRIP TRIANGLES TRIANGLE_STRIP TRIANGLE_FAN QUADS"
_CALLS = (
    "glPointSize glLineWidth glEnable glDisable glClearColor glColor3f glPushMatrix glPopMatrix"
)

_has_warned = False


def warn_once(cause: str) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        log.warning(
            "warning: drawing with pyglet 1 is not shown, and the run goes on (%.150s). A render "
            "callback can draw with the render_points and render_lines of its argument",
            cause,
        )


class Inert:
    """Any name of pyglet's. It takes every call and attribute, and does nothing."""

    def __init__(self, name: str, *_arguments: Any, **_keywords: Any) -> None:
        self._name = name

    def __getattr__(self, name: str) -> "Inert":
        if name.startswith("_"):
            raise AttributeError(name)
        return Inert(f"{self._name}.{name}")

    def __call__(self, *_arguments: Any, **_keywords: Any) -> "Inert":
        warn_once(f"the program calls {self._name}")
        return self

    def __setitem__(self, _key: Any, _value: Any) -> None:
        """As in `pyglet.options["debug_gl"] = False`."""

    def __getitem__(self, _key: Any) -> "Inert":
        return self

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    def __bool__(self) -> bool:
        return False

    def __mro_entries__(self, _bases: Any) -> tuple[type, ...]:
        """So that a program can define a subclass of `pyglet.window.Window`."""
        return (object,)


# What `from pyglet.gl import *` gives. The primitives have OpenGL's numbers.
GL_NAMES: dict[str, Any] = {
    **{f"GL_{name}": number for number, name in enumerate(_PRIMITIVES.split())},
    **{name: Inert(name) for name in _CALLS.split()},
}
