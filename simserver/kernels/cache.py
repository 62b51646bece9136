"""Where compiled kernels are kept, and when they are out of date.

numba's own cache writes beside the source and looks only at the kernel's own file, so it would miss
a change to a helper or to the order of columns. This one is in the user's cache folder, under a
digest of all that the kernel uses.
"""

import contextlib
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

_PACKAGE = Path(__file__).parents[1]


@cache
def cache_folder() -> Path:
    """The first writable one of $SIMSERVER_CACHE, the user's cache and a temporary folder."""
    chosen = os.environ.get("SIMSERVER_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    for folder in (chosen, platformdirs.user_cache_dir("car-simserver", appauthor=False)):
        if folder:
            with contextlib.suppress(OSError):
                Path(folder).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return Path(folder)
    # Cached code is executed, so the fallback must be a folder that nobody else can write to.
    if hasattr(os, "getuid"):
        private = Path(tempfile.gettempdir(), f"car-simserver-{os.getuid()}")
        with contextlib.suppress(OSError):
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                return private
    return Path(tempfile.mkdtemp(prefix="car-simserver-"))


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


@cache
def _digest(function: Callable[..., Any]) -> bytes:
    """Of a function's file, and of the helpers, columns and constants that it names."""
    digest = hashlib.sha256(_file_digest(function.__code__.co_filename))
    names = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    for value in (names | dict(inspect.getclosurevars(function).nonlocals)).values():
        used = getattr(value, "__wrapped__", None)
        if inspect.isfunction(used) and Path(used.__code__.co_filename).is_relative_to(_PACKAGE):
            digest.update(_digest(used))
        elif hasattr(value, "layout"):
            digest.update(repr(getattr(value, "layout").index).encode())  # noqa: B009
        elif isinstance(value, int | float | tuple):
            digest.update(repr(value).encode())
    return digest.digest()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        options = _file_digest(str(Path(__file__).with_name("jit.py")))
        version = numba.__version__.encode()
        self.key = hashlib.sha256(_digest(function) + options + version).hexdigest()[:16]

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return self.key

    def get_disambiguator(self) -> str:
        return self.key


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Unlike numba, do not import the whole compiler and SciPy just to load machine code.
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything; it is compiled again
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next start its time
            super().save_overload(signature, compiled)
