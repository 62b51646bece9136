"""Optional dependencies."""

import importlib.util

from protocol.errors import UserError


def require(module: str, extra: str) -> None:
    """Say in one line how to install `extra`, unless `module` is there."""
    if importlib.util.find_spec(module) is None:
        raise UserError(
            f"this needs {module}: in the car-simserver checkout, run "
            f'python -m pip install ".[{extra}]"'
        )
