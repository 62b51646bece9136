"""Where compiled kernels are kept, and when they are out of date.

numba's own cache writes beside the source and looks only at the kernel's own file, so it would miss
a change to a helper or to the order of columns. This one is in the user's cache folder, under a
digest of all that the kernel uses.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

from simserver.kernels.fingerprint import machine_code_digest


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
def _compiler_digest() -> bytes:
    """Of what decides how every kernel is compiled."""
    files = [
        Path(__file__).with_name(name) for name in ("jit.py", "row_types.py", "helper_pipeline.py")
    ]
    return hashlib.sha256(
        b"".join(map(Path.read_bytes, files)) + numba.__version__.encode()
    ).digest()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self.key = hashlib.sha256(
            machine_code_digest(function).encode() + _compiler_digest()
        ).hexdigest()[:16]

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

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba would add a pickle of the closure, which differs in every process.
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Unlike numba, do not import the whole compiler and SciPy just to load machine code.
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything; the kernel is compiled again
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # if the disk is full, the next start compiles again
            super().save_overload(signature, compiled)
