"""Digests of a function together with all that it uses: helpers, constants, arrays and columns."""

import ast
import enum
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names}
_OURS = {"simserver", "protocol"}


def machine_code_digest(value: object) -> str:
    """It changes whenever the compiled code might, so it is the key of the cache."""
    return _Walk(_bytecode, follow_ours=True).digest(value).hex()[:16]


def source_digest(value: object) -> str:
    """It identifies a plug-in. Comments, the file's path and our own version do not change it."""
    return _Walk(_source, follow_ours=False).digest(value).hex()[:16]


def is_library(value: Any) -> bool:
    """Whether a module, function or class comes from Python itself or from a numerical library."""
    return _package(value) in _LIBRARIES and not _shadows_library(value)


def is_ours(value: Any) -> bool:
    return _package(value) in _OURS


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return (name or "").partition(".")[0]


def _shadows_library(value: Any) -> bool:
    """A user's file may have the name of a standard module, such as `code.py`."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    file = getattr(module, "__file__", None)
    standard = (sys.base_prefix, sys.base_exec_prefix)
    return bool(
        file and _package(value) in sys.stdlib_module_names and not file.startswith(standard)
    )


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that it names, also in its inner functions."""
    return list(dict.fromkeys(name for each in _with_inner(code) for name in each.co_names))


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _bytecode(function: FunctionType) -> bytes:
    if is_ours(function):  # the whole file, because an intrinsic's code is spread over it
        return _file_digest(function.__code__.co_filename) + function.__name__.encode()
    parts = [
        (code.co_code, code.co_names, code.co_varnames, code.co_freevars, _constants(code))
        for code in _with_inner(function.__code__)
    ]
    return repr(parts).encode()


def _constants(code: CodeType) -> list[object]:
    return [
        sorted(map(repr, each)) if isinstance(each, frozenset) else each
        for each in code.co_consts
        if not isinstance(each, CodeType)
    ]


def _source(function: FunctionType) -> bytes:
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, SyntaxError, TypeError):  # typed at a prompt, or a lambda within a line
        return _bytecode(function)
    statements = getattr(definition, "body", [definition])
    # Not `ast.dump` or `ast.unparse`, whose text differs between versions of Python.
    return repr([inspect.getargs(function.__code__).args, _tree(statements)]).encode()


def _tree(node: object) -> object:
    if isinstance(node, list):
        return [_tree(each) for each in node]
    if isinstance(node, ast.AST):
        fields = [_tree(value) for _, value in ast.iter_fields(node) if value not in (None, [])]
        return type(node).__name__, fields
    return node


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


_OF_OUR_FUNCTIONS: dict[FunctionType, bytes] = {}  # they do not change while a process runs


class _Walk:
    def __init__(self, code_of: Callable[[FunctionType], bytes], follow_ours: bool) -> None:
        self._code_of, self._follow_ours = code_of, follow_ours
        self._open: set[int] = set()

    def digest(self, value: Any, attributes: list[str] | None = None) -> bytes:
        """Of a module or an object, only the `attributes` that the code names are followed."""
        if id(value) in self._open:  # a helper that calls itself
            return b"again"
        self._open.add(id(value))
        try:
            return hashlib.sha256(b"|".join(self._parts(value, attributes or []))).digest()
        finally:
            self._open.remove(id(value))

    def _parts(self, value: Any, attributes: list[str]) -> Iterator[bytes]:
        if isinstance(value, np.ndarray | np.generic):
            content = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
            yield from (repr((value.dtype.descr, value.shape)).encode(), content)
        elif value is None or isinstance(value, int | float | complex | str | bytes | enum.Enum):
            yield repr(value).encode()
        elif isinstance(value, tuple | list):
            yield repr(getattr(value, "_fields", "")).encode()
            yield from (self.digest(each, attributes) for each in value)
        elif isinstance(value, dict):
            yield from (self.digest(each, attributes) for each in value.items())
        elif isinstance(value, type) and hasattr(value, "spans"):  # a layout of columns
            yield repr((value.index, value.spans, value.writable)).encode()  # type: ignore[attr-defined]
        elif isinstance(value, FunctionType):
            yield self._function(value)
        elif not isinstance(value, ModuleType) and hasattr(value, "__wrapped__"):
            yield self.digest(value.__wrapped__)  # a compiled helper
            yield self.digest(getattr(value, "described_by", None))
        elif isinstance(value, np.ufunc):
            yield value.__name__.encode()
        elif callable(value) or isinstance(value, ModuleType):
            yield getattr(value, "__name__", "").rpartition(".")[2].encode()
            yield repr(getattr(value, "_fields", "")).encode()
            if not is_library(value) and (self._follow_ours or not is_ours(value)):
                yield from self._attributes(value, attributes)
        else:
            yield from self._attributes(value, attributes)

    def _attributes(self, owner: object, names: list[str]) -> Iterator[bytes]:
        present = set(dir(owner))
        return (self.digest(getattr(owner, n, None), names) for n in names if n in present)

    def _function(self, function: FunctionType) -> bytes:
        if is_library(function) or (is_ours(function) and not self._follow_ours):
            return function.__name__.encode()
        if function in _OF_OUR_FUNCTIONS:
            return _OF_OUR_FUNCTIONS[function]
        names, known = sorted(names_in(function.__code__)), function.__globals__
        used = [known[name] for name in names if name in known]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        used += [function.__defaults__, function.__kwdefaults__]
        digest = hashlib.sha256(self._code_of(function) + self.digest(used, names)).digest()
        if is_ours(function) and not function.__closure__:
            _OF_OUR_FUNCTIONS[function] = digest
        return digest
