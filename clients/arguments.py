"""Parses command-line arguments into the fields of a message or request."""

import json
import re
from collections.abc import Iterable
from typing import Any

import yaml

from protocol.errors import UserError, quoted
from protocol.wire.codec import pack

_WHOLE_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]*)")
_REAL_NUMBER = re.compile(
    r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|[0-9]+e[-+]?[0-9]+)", re.I
)
_WORDS = {"true": True, "false": False, "null": None, "True": True, "False": False, "None": None}


def parse_fields(words: Iterable[str]) -> dict[str, Any]:
    """Each word is KEY=VALUE (a dotted KEY sets a nested field), or a map in JSON or YAML."""
    fields: dict[str, Any] = {}
    for word in words:
        if assignment := re.fullmatch(r"([\w.-]+)=(.*)", word, re.DOTALL):
            _assign(fields, assignment[1].split("."), parse_value(assignment[2]))
            continue
        whole = _parse_nested(word)
        if not isinstance(whole, dict):
            raise UserError(f"{quoted(word)} is neither KEY=VALUE nor a map like '{{x: 1, y: 2}}'")
        for key, value in whole.items():
            _assign(fields, [key], value)
    try:
        pack(fields)
    except UnicodeError:
        raise UserError("a key or a value is not valid text; give it in UTF-8") from None
    return fields


def parse_value(text: str) -> Any:
    """A number, true, false, null, a list, a map or quoted text. Anything else is text."""
    return _parse_nested(text) if text.startswith(("[", "{", '"')) else _parse_scalar(text)


def _assign(fields: dict[str, Any], path: list[str], value: Any) -> None:
    key = quoted(".".join(path))
    if not all(path):
        raise UserError(f"{key} is not a key like sensors.scan.beams")
    for name in path[:-1]:
        fields = fields.setdefault(name, {})
        if not isinstance(fields, dict):
            raise UserError(f"{key} cannot be set, because {quoted(name)} is not a map")
    if path[-1] in fields:
        raise UserError(f"{key} is given twice")
    fields[path[-1]] = value


def _parse_scalar(text: str) -> Any:
    """We avoid YAML 1.1's rules, which read `no` as false, `010` as eight and `1e3` as text."""
    if _WHOLE_NUMBER.fullmatch(text):
        fits_msgpack = len(text) <= 20 and -(2**63) <= int(text) < 2**64
        return int(text) if fits_msgpack else float(text)
    if _REAL_NUMBER.fullmatch(text):
        return float(text)
    return _WORDS.get(text, text)


def _parse_nested(text: str) -> Any:
    try:
        try:
            return json.loads(text, parse_int=_parse_scalar)
        except json.JSONDecodeError:
            return _from_node(yaml.compose(text, yaml.BaseLoader))
    except (yaml.YAMLError, RecursionError) as error:
        cause = getattr(error, "problem", None) or "it cannot be read"
        raise UserError(f"{quoted(text)} is neither JSON nor YAML: {cause}") from None


def _from_node(node: yaml.Node | None) -> Any:
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _from_node(value) for key, value in node.value}
    if isinstance(node, yaml.SequenceNode):
        return [_from_node(item) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else _parse_scalar(node.value)
    return None
