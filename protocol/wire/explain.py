"""msgspec's validation errors, reworded to name the mistake and suggest the remedy."""

import re
import sys
from typing import Any

import msgspec
from msgspec.inspect import FloatType, IntType, LiteralType, StructType, type_info

from protocol.errors import unknown
from protocol.wire.extensible import Extensible

_UNKNOWN_KEY = re.compile(r"Object contains unknown field `(.*)`", re.DOTALL)
_UNKNOWN_CHOICE = re.compile(r"Invalid enum value '(.*)'", re.DOTALL)
_OUT_OF_RANGE = re.compile(r"Expected `(?:float|int)` [<>]=? (\S+)")


def explain(error: msgspec.ValidationError, kind: object) -> str:
    # An error inside an extensible message has two places, the inner one first.
    problem, *places = str(error).split(" - at `$")
    path = "".join(place.removesuffix("`") for place in reversed(places))
    hint = ""
    if key := _UNKNOWN_KEY.fullmatch(problem):
        structs = [each for each in _types_at(kind, path) if isinstance(each, StructType)]
        keys = {field.encode_name: None for each in structs for field in each.fields}
        problem, _, hint = unknown("key", key[1], keys).rpartition("; ")
    elif choice := _UNKNOWN_CHOICE.fullmatch(problem):
        literals = [each for each in _types_at(kind, path) if isinstance(each, LiteralType)]
        choices = [str(value) for each in literals for value in each.values]
        problem, _, hint = unknown("value", choice[1], choices).rpartition("; ")
    elif passed := _OUT_OF_RANGE.fullmatch(problem):
        problem = _range_with(float(passed[1]), _types_at(kind, path)) or problem
    elif "matching regex" in problem:
        problem, hint = "not a legal name", "use a letter, then up to 31 letters, digits, _ or -"
    if not problem:
        problem, hint = hint, ""
    where = f" at `{path.lstrip('.')[:200]}`" if path else ""
    return problem[:300] + where + (f"; {hint}" if hint else "")


def _range_with(bound: float, types: list[Any]) -> str | None:
    """The whole range of the number that has this bound. NaN fails every bound."""
    for each in types:
        if isinstance(each, FloatType | IntType):
            limits = {"at least": each.ge, "above": each.gt, "at most": each.le, "below": each.lt}
            if bound in [float(limit) for limit in limits.values() if limit is not None]:
                if abs(bound) == sys.float_info.max:
                    return "expected a finite number, not NaN or infinity"
                what = "a finite number" if isinstance(each, FloatType) else "a whole number"
                words = [f"{name} {limit:g}" for name, limit in limits.items() if limit is not None]
                return f"expected {what} that is {' and '.join(words)}"
    return None


def _types_at(kind: object, path: str) -> list[Any]:
    """The types allowed at a path such as `.cars[0].sensors`."""
    here = _leaves(type_info(kind))
    for name in re.findall(r"\.(\w+)", re.sub(r"\[.*?\]", "", path)):
        fields = [field for each in here for field in getattr(each, "fields", ())]
        here = [
            leaf for field in fields if field.encode_name == name for leaf in _leaves(field.type)
        ]
    return here


def _leaves(info: Any) -> list[Any]:
    """What a type holds, looking through unions, lists and dicts."""
    if isinstance(getattr(info, "cls", None), Extensible):
        return _leaves(type_info(info.cls.base))
    inner = [
        getattr(info, name) for name in ("type", "item_type", "value_type") if hasattr(info, name)
    ]
    inner += [*getattr(info, "types", ()), *getattr(info, "item_types", ())]
    return [leaf for each in inner for leaf in _leaves(each)] if inner else [info]
