"""Optional dependencies."""

import importlib.util
import json

from protocol.errors import UserError


def require(module: str, extra: str) -> None:
    """If `module` is not installed, raise a UserError that says how to install `extra`."""
    if importlib.util.find_spec(module) is None:
        raise UserError(f"this needs {module}: {_how_to_install(extra)}")


def _how_to_install(extra: str) -> str:
    """The project is not on PyPI, so the command uses the source that pip recorded."""
    from importlib import metadata

    try:
        origin = json.loads(
            metadata.distribution("car-simserver").read_text("direct_url.json") or ""
        )
        url = ("git+" if "vcs_info" in origin else "") + origin["url"]
    except (metadata.PackageNotFoundError, ValueError, KeyError):
        return f'in the car-simserver checkout, run python -m pip install ".[{extra}]"'
    if origin.get("dir_info", {}).get("editable"):
        return f'in the car-simserver checkout, run python -m pip install -e ".[{extra}]"'
    return f'run python -m pip install "car-simserver[{extra}] @ {url}"'
