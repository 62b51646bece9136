"""Lazy imports of a package's public names, so that `--help` starts quickly."""

import importlib
import importlib.util
from collections.abc import Callable
from typing import Any


def names_from(module: str, package: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package` that imports `module` on first use and gives its `__all__`."""

    def get(name: str) -> Any:
        # `from package import submodule` asks here first, and must not import everything.
        if importlib.util.find_spec(f"{package}.{name}") is None:
            source = importlib.import_module(module)
            if name == "__all__" or name in source.__all__:
                return getattr(source, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get
