"""Users' JSON and YAML files, parsed within bounds on their size, depth and aliases."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from protocol.errors import UserError, quoted
from protocol.files.text import file_error
from protocol.wire.codec import Array
from protocol.wire.limits import MIB, Limits
from protocol.wire.values import WORLD_EXTENT

__all__ = ["Node", "parse_json", "parse_yaml"]

MOST_YAML = 2 * MIB  # characters, enough for 20,000 cones
_MOST_YAML_VALUES = 300_000  # with every alias written out
_MOST_DEPTH = 32
_JSON_VALUES_A_POINT = 10
_REMEDY = "thin it out, or raise track_points under [limits]"
_TYPOGRAPHY = str.maketrans("“”„‘’−–\u00a0", '"""\'\'-- ')


class Node:
    """A value in a document. It knows its place, so that an error can name it."""

    def __init__(self, path: Path, value: Any, most: int, place: str = "") -> None:
        self.path, self.value, self.place = path, value, place
        self._most = most  # items in one list

    def __contains__(self, key: str) -> bool:
        return isinstance(self.value, dict) and self.value.get(key) not in (None, "", "null", "~")

    def __getitem__(self, key: str) -> "Node":
        if key not in self:
            raise self.error(f"has no {quoted(key)}")
        return Node(self.path, self.value[key], self._most, f"{self.place}.{key[:40]}".lstrip("."))

    def error(self, problem: str) -> UserError:
        return file_error(self.path, f"{f'`{self.place}`' if self.place else 'it'} {problem}")

    def items(self, key: str | None = None) -> list["Node"]:
        """The items of this list, or of the list under `key`, which may be absent."""
        if key is not None:
            return self[key].items() if key in self else []
        if not isinstance(self.value, list):
            raise self.error("must be a list")
        if len(self.value) > self._most:
            raise self.error(f"has more than the limit of {self._most:,} points; {_REMEDY}")
        return [
            Node(self.path, each, self._most, f"{self.place}[{i}]")
            for i, each in enumerate(self.value)
        ]

    def number(self) -> float:
        value = self.value
        try:
            number = float(value.replace(",", ".") if isinstance(value, str) else value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) <= WORLD_EXTENT or isinstance(value, bool):
            shown = "a list or a table" if isinstance(value, list | dict) else quoted(str(value))
            raise self.error(f"is {shown}, not a number within ±{WORLD_EXTENT:g}")
        return number

    def numbers(self) -> Array:
        return np.array([item.number() for item in self.items()], dtype=float)

    def point(self) -> tuple[float, float]:
        """x and y of [x, y] or [x, y, z]."""
        items = self.items()
        if len(items) not in (2, 3):
            raise self.error("must be [x, y] or [x, y, z], with decimal points")
        return items[0].number(), items[1].number()

    def points(self, key: str | None = None) -> Array:
        """(n, 2) points of a list of [x, y]."""
        return np.array([item.point() for item in self.items(key)], dtype=float).reshape(-1, 2)

    def tables(self) -> Iterator["Node"]:
        """This table and all those inside it, the outer ones first."""
        queue = [self]
        for node in queue:
            if isinstance(node.value, dict):
                yield node
                queue += [node[key] for key, each in node.value.items() if isinstance(each, dict)]


def parse_json(path: Path, text: str, limits: Limits) -> Node:
    most = _JSON_VALUES_A_POINT * limits.track_points + 100_000
    if sum(map(text.count, ",[{")) > most:
        cause = f"it has more than the limit of {most:,} values"
        raise file_error(path, f"{cause}; {_REMEDY}")
    try:
        return Node(path, json.loads(text), limits.track_points)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg}"
        raise file_error(path, cause, error.lineno) from None
    except RecursionError:
        raise file_error(path, "its lists are nested too deeply") from None
    except ValueError:
        raise file_error(path, "it holds a number with too many digits") from None


def parse_yaml(path: Path, text: str) -> Node:
    """Every scalar stays text, because YAML's own rules do not take 5e-2 or 0,05 for numbers."""
    import yaml

    if len(text) > MOST_YAML:
        raise file_error(path, f"it is over the limit of {MOST_YAML:,} characters for YAML")
    text = re.sub(r"\A%YAML:.*", "", text.translate(_TYPOGRAPHY))  # OpenCV's own first line
    events = yaml.parse(text.expandtabs(2), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        return Node(path, _YamlBuilder(path, events).document(), _MOST_YAML_VALUES)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"not valid YAML: {getattr(error, 'problem', None) or 'a control character'}"
        raise file_error(path, cause, mark and mark.line + 1) from None


class _YamlBuilder:
    """Lists and dicts from a parser's events. Tags are ignored, so no file can make an object."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path, self._events = path, events
        self._anchors: dict[str, tuple[Any, int]] = {}  # each value, and how many it holds
        self._count = 0

    def document(self) -> Any:
        roots = [
            (self._value(event, 0), event) for event in self._events if hasattr(event, "anchor")
        ]
        roots = [root for root in roots if root[0] != ""]
        if len(roots) > 1:
            raise self._error("a second YAML document begins here; keep one", roots[1][1])
        return roots[0][0] if roots else None

    def _value(self, event: Any, depth: int) -> Any:
        kind, before = type(event).__name__, self._count
        if depth > _MOST_DEPTH:
            raise self._error(f"it is nested over {_MOST_DEPTH} deep", event)
        value: Any
        if kind == "AliasEvent":
            if event.anchor not in self._anchors:
                raise self._error(f"the alias {quoted(event.anchor)} has no value yet", event)
            value, size = self._anchors[event.anchor]
            self._count += size
        else:
            self._count += 1
            if kind == "ScalarEvent":
                value = event.value
            elif kind == "SequenceStartEvent":
                value = [self._value(each, depth + 1) for each in self._children()]
            else:
                value = self._mapping(depth + 1)
            if event.anchor:
                self._anchors[event.anchor] = value, self._count - before
        if self._count > _MOST_YAML_VALUES:
            cause = f"it has over {_MOST_YAML_VALUES:,} values, counting what its aliases repeat"
            raise self._error(cause, event)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self._error("a key must be a word or a number", event)
            value = self._value(next(self._events), depth)
            if mapping.setdefault(key, value) != value:
                raise self._error(f"{quoted(key)} is given twice, with different values", event)
        inherited = mapping.pop("<<", None)
        return inherited | mapping if isinstance(inherited, dict) else mapping

    def _children(self) -> Iterator[Any]:
        while hasattr(event := next(self._events), "anchor"):  # only an end event has none
            yield event

    def _error(self, cause: str, event: Any) -> UserError:
        return file_error(self._path, cause, event.start_mark.line + 1)
