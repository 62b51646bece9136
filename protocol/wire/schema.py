"""The JSON Schema of every message, made from the types that encode and check them."""

from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from protocol.errors import UserError, unknown
from protocol.wire import replies, topics
from protocol.wire.codec import DTYPES
from protocol.wire.extensible import Extensible, Map
from protocol.wire.messages import Markers
from protocol.wire.requests import PROTOCOL, REQUESTS
from protocol.wire.stamp import Message

_DEFINITIONS = "#/$defs/"
_ABOUT = "Messages are msgpack maps. A string with contentEncoding base64 stands for msgpack's bin."

# Every other op is answered with the stamp alone.
_REPLIES: dict[str, type] = {
    "hello": replies.Welcome,
    "spawn": replies.Spawned,
    "claim": replies.Spawned,
    "step": replies.Stepped,
    "get": replies.Got,
    "topics": replies.TopicList,
    "add_obstacle": replies.Named,
    "add_surface": replies.Named,
    "hash": replies.Hashed,
    "snapshot": replies.Saved,
}


def messages() -> dict[str, type]:
    """Every message by name, with the topics of the sensors that are registered by now."""
    on_topics = {
        name: Message if row.type is Map else row.type for name, row in topics.TOPICS.items()
    }
    return {
        **{f"request.{op}": kind for op, kind in REQUESTS.items()},
        **{f"reply.{op}": _REPLIES.get(op, replies.Stamped) for op in REQUESTS},
        "refusal": replies.Outcome,
        **{"topic" + name.replace("/", "."): kind for name, kind in on_topics.items()},
        "topic.markers": Markers,
    }


MESSAGES = messages()

_ARRAY = {
    "title": "Array",
    "description": "Little-endian and row-major. Clients may send a plain list instead.",
    "anyOf": [
        {
            "type": "object",
            "properties": {
                "dtype": {"enum": list(DTYPES)},
                "shape": {"type": "array", "items": {"type": "integer", "minimum": 0}},
                "data": {"type": "string", "contentEncoding": "base64"},
            },
            "required": ["dtype", "shape", "data"],
            "additionalProperties": False,
        },
        {"type": "array", "items": {"type": ["number", "boolean", "array"]}},
    ],
}


def json_schema(name: str | None = None) -> dict[str, Any]:
    """A schema that stands alone: of one message, or with each of them under `$defs`."""
    every = messages()
    if name is not None and name not in every:
        raise UserError(unknown("message", name, every) + " (--list names them all)")
    chosen = every if name is None else {name: every[name]}
    references, types = _components(chosen.values())
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"car-simserver protocol {PROTOCOL}: {name or 'any message'}",
        "description": _ABOUT,
        "anyOf": [{"$ref": _DEFINITIONS + each} for each in chosen],
        "$defs": {**dict(zip(chosen, references, strict=True)), **types, "Array": _ARRAY},
    }


def _components(kinds: Iterable[type]) -> tuple[Iterable[Any], dict[str, Any]]:
    extensible: dict[str, type] = {}

    def reference(kind: type) -> dict[str, Any]:
        if isinstance(kind, Extensible):
            extensible[kind.__name__] = kind.base
        elif kind is not np.ndarray:
            raise NotImplementedError  # msgspec then names the type
        return {"$ref": _DEFINITIONS + ("Array" if kind is np.ndarray else kind.__name__)}

    references, types = msgspec.json.schema_components(kinds, schema_hook=reference)
    for name, base in list(extensible.items()):
        types |= _components([base])[1]
        types[name]["additionalProperties"] = {"type": "object", "title": "A plug-in's sensor"}
    return references, types
