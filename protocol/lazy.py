"""Names that a package offers without importing them, so that `--help` starts at once."""

import importlib
import importlib.util
from collections.abc import Callable
from typing import Any


def names_from(module: str, package: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package` that gives `module`'s `__all__`, importing it when asked."""

    def get(name: str) -> Any:
        # `from package import submodule` asks here first, and must not import everything.
        if importlib.util.find_spec(f"{package}.{name}") is None:
            source = importlib.import_module(module)
            if name == "__all__" or name in source.__all__:
                return getattr(source, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get
