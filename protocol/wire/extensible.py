"""Messages to which plug-ins add fields.

On the wire such a field is one more key of the map. In Python the message is an instance of a
subclass that has the field, so a program needs no plug-in to read it.
"""

from abc import ABCMeta
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import msgspec

from protocol.errors import quoted

S = TypeVar("S", bound=msgspec.Struct)

MOST_ADDED = 64  # fields of one message


class Extensible(ABCMeta):
    """The annotation for a `base` message that may have added fields. See `extensible`."""

    base: type[msgspec.Struct]
    known: frozenset[str]


def extensible(base: type[S]) -> type[S]:
    """Decoding to this type keeps the keys that `base` does not know, as added fields."""
    namespace = {"base": base, "known": frozenset(base.__struct_fields__)}
    annotation = Extensible(base.__name__, (), namespace)
    annotation.register(base)
    return annotation  # type: ignore[return-value]


def build(base: type[S], fields: Mapping[str, Any]) -> S:
    """A `base` message with these fields, whether or not `base` declares them."""
    try:
        return base(**fields)
    except TypeError:  # there is an added field, which is rare
        added = tuple(sorted(name for name in fields if name not in base.__struct_fields__))
    message: S = _subclass(base, added)(**fields)
    return message


def decode_map(
    kind: Extensible, value: object, hook: Callable[..., Any], decode_added: Callable[[Any], Any]
) -> Any:
    if not isinstance(value, dict) or value.keys() <= kind.known:
        return _checked(value, kind.base, hook)
    added = {name: each for name, each in value.items() if name not in kind.known}
    if len(added) > MOST_ADDED:
        raise ValueError(f"it has more than {MOST_ADDED} unknown keys")
    for name in added:
        if not is_field_name(name) or hasattr(kind.base, name):
            raise ValueError(f"unknown key {quoted(str(name))}")
    known = _checked({name: value[name] for name in kind.known & value.keys()}, kind.base, hook)
    decoded = {name: decode_added(each) for name, each in added.items()}
    return build(kind.base, msgspec.structs.asdict(known) | decoded)


def is_field_name(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier() and name[0] != "_" and len(name) <= 32


def _checked(value: object, base: type[S], hook: Callable[..., Any]) -> S:
    try:
        return msgspec.convert(value, base, dec_hook=hook)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None  # msgspec then adds where `value` is


@lru_cache(maxsize=256)
def _subclass(base: Any, added: tuple[str, ...]) -> Any:
    def reduce(message: msgspec.Struct) -> Any:  # pickle cannot find this class by its name
        return build, (base, msgspec.structs.asdict(message))

    return msgspec.defstruct(
        base.__name__,
        [(name, Any, None) for name in added],
        bases=(base,),
        kw_only=True,
        namespace={"__reduce__": reduce},
    )


class Map(dict[str, Any]):
    """A message that has no declared type. `message["range"]` is also `message.range`."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"this message has no {name!r}, only {', '.join(self)}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value
