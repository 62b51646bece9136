"""The registry that each kind of part has: models, tyres, sensors and track readers.

A built-in part is a file in its kind's package, and it registers itself as a user's file does.
"""

import importlib
import inspect
import logging
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import TracebackType
from typing import Any, Generic, NamedTuple, TypeVar

from protocol.errors import RequestError, quoted, unknown
from protocol.wire.values import NAME_PATTERN

log = logging.getLogger(__name__)

T = TypeVar("T")

ENTRY_POINTS = "simserver.plugins"
REGISTRIES: list["Registry[Any]"] = []


class PluginError(RequestError):
    """A mistake in a plug-in. Where it can, the message begins with the user's file and line."""

    def __init__(self, message: str, code: str = "plugin_error") -> None:
        super().__init__(code, message)
        self.args = (message, code)  # so that it can be pickled


class Origin(NamedTuple):
    """Where a part is defined."""

    module: str
    file: str
    line: int

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Origin":
        function = getattr(function, "__wrapped__", function)
        code = function.__code__
        return cls(function.__module__ or "", code.co_filename, code.co_firstlineno)

    @property
    def is_built_in(self) -> bool:
        return self.module.startswith("simserver.")

    def error(self, problem: str, line: int | None = None) -> PluginError:
        return PluginError(f"{self.file}, line {line or self.line}: {problem}")

    def raised(self, error: BaseException) -> PluginError:
        """An exception from the part's code, placed at the last line of its file that ran."""
        return self.error(
            f"{type(error).__name__}: {error}", line_in(self.file, error.__traceback__)
        )


def line_in(file: str, traceback: TracebackType | None) -> int | None:
    line = None
    while traceback is not None:
        if traceback.tb_frame.f_code.co_filename == file:
            line = traceback.tb_lineno
        traceback = traceback.tb_next
    return line


def check_name_is_given(name: object) -> None:
    """A decorator that is written without brackets gets the function in place of the name."""
    if callable(name):
        raise Origin.of(name).error('give the decorator a name in brackets, as in ("mine")')


def check_arguments(function: Callable[..., Any], names: Sequence[str]) -> None:
    try:
        inspect.signature(function).bind(*names)
    except TypeError:
        raise Origin.of(function).error(f"the function must take ({', '.join(names)})") from None


class Registry(Mapping[str, T], Generic[T]):
    """Parts by name. The built-in ones are all the modules of `package`."""

    def __init__(
        self, kind: str, package: str, on_removal: Callable[[str], None] = lambda _name: None
    ) -> None:
        self.kind = kind
        self._on_removal = on_removal
        self.origins: dict[str, Origin] = {}
        self._package = package
        self._entries: dict[str, T] = {}
        self._runs: dict[str, object] = {}
        REGISTRIES.append(self)

    def add(self, name: str, entry: T, function: Callable[..., Any]) -> T:
        """Register `entry`, which `function` defines."""
        origin = Origin.of(function)
        if not origin.is_built_in:
            import_modules(self._package)
        if not (isinstance(name, str) and re.fullmatch(NAME_PATTERN, name)):
            raise origin.error(
                f"{quoted(str(name))} is not a legal name for a {self.kind}; "
                "use a letter, then up to 31 letters, digits, _ or -"
            )
        run = getattr(function, "__globals__", {}).get("__spec__")
        earlier = self.origins.get(name)
        if earlier is not None and not _is_run_again(earlier, origin, self._runs[name] is run):
            place = f"{earlier.file}, line {earlier.line}"
            owner = "a built-in one" if earlier.is_built_in else f"the one in {place}"
            raise origin.error(f"the {self.kind} name {name!r} is already taken by {owner}")
        self._entries[name], self.origins[name], self._runs[name] = entry, origin, run
        return entry

    def remove(self, name: str) -> None:
        del self._entries[name], self.origins[name], self._runs[name]
        self._on_removal(name)

    def named(self, name: str) -> T:
        """The entry, or a RequestError that suggests another name."""
        if name not in self:
            raise RequestError("bad_request", unknown(self.kind, name, self))
        return self[name]

    def __getitem__(self, name: str) -> T:
        return self._entries[name] if name in self._entries else self._all()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._all()))

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, T]:
        import_modules(self._package)
        import_installed_plugins()
        return self._entries


def _is_run_again(earlier: Origin, later: Origin, same_import: bool) -> bool:
    """A file that is imported again, or a notebook's cell that is run again, replaces its parts."""
    if later.is_built_in != earlier.is_built_in:
        return False
    if Path(earlier.file).absolute() == Path(later.file).absolute():
        return earlier.line == later.line or not same_import
    return earlier.module == later.module == "__main__"  # each run of a cell has a new file name


@cache
def import_modules(package: str) -> None:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")


@cache
def import_installed_plugins() -> None:
    """One that is broken gives a warning, so that runs which do not use it still work."""
    from importlib import metadata

    for point in metadata.entry_points(group=ENTRY_POINTS):
        try:
            point.load()
        except Exception as error:  # other people's code can raise anything
            log.warning("warning: the installed plug-in %s failed", point.value, exc_info=error)
