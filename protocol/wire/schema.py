"""The JSON Schema of every message, made from the types that encode and check them."""

from typing import Any

import msgspec
import numpy as np

from protocol.errors import UserError, unknown
from protocol.wire import replies, topics
from protocol.wire.codec import DTYPES
from protocol.wire.messages import Markers
from protocol.wire.requests import PROTOCOL, REQUESTS

_DEFINITIONS = "#/$defs/"
_ABOUT = "Messages are msgpack maps. A string with contentEncoding base64 stands for msgpack's bin."

# Every other op is answered with the stamp alone.
_REPLIES: dict[str, type] = {
    "hello": replies.Welcome,
    "spawn": replies.Spawned,
    "step": replies.Stepped,
    "get": replies.Got,
    "topics": replies.TopicList,
    "add_obstacle": replies.Named,
    "hash": replies.Hashed,
    "snapshot": replies.Saved,
}

MESSAGES: dict[str, type] = {
    **{f"request.{op}": kind for op, kind in REQUESTS.items()},
    **{f"reply.{op}": _REPLIES.get(op, replies.Stamped) for op in REQUESTS},
    "refusal": replies.Outcome,
    **{"topic" + name.replace("/", "."): row.type for name, row in topics.TOPICS.items()},
    "topic.markers": Markers,
}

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
    """A schema that stands alone: of one of MESSAGES, or with each of them under `$defs`."""
    if name is not None and name not in MESSAGES:
        raise UserError(unknown("message", name, MESSAGES) + " (--list names them all)")
    chosen = MESSAGES if name is None else {name: MESSAGES[name]}
    references, types = msgspec.json.schema_components(chosen.values(), schema_hook=_array_schema)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"car-simserver protocol {PROTOCOL}: {name or 'any message'}",
        "description": _ABOUT,
        "anyOf": [{"$ref": _DEFINITIONS + each} for each in chosen],
        "$defs": {**dict(zip(chosen, references, strict=True)), **types, "Array": _ARRAY},
    }


def _array_schema(kind: type) -> dict[str, Any]:
    if kind is not np.ndarray:
        raise NotImplementedError  # msgspec then names the type
    return {"$ref": _DEFINITIONS + "Array"}
