"""Finding the controller that a user named, and its settings."""

import importlib
import sys
from pathlib import Path
from typing import Any

from clients.autopilot.controller import Controller
from protocol.codec import convert
from protocol.errors import RequestError, UserError, quoted, unknown

BUILT_IN = {
    "pure_pursuit": "clients.autopilot.laws.pure_pursuit:PurePursuit",
}


def load_controller(name: str) -> type[Controller]:
    """A built-in one, or `module:Class` from the current folder or an installed package."""
    module_name, _, class_name = BUILT_IN.get(name, name).rpartition(":")
    if not module_name:
        raise UserError(unknown("controller", name, [*BUILT_IN, "module:Class"]))
    folder = Path()
    if module_name.endswith(".py"):
        folder, module_name = Path(module_name).parent, Path(module_name).stem
    if name not in BUILT_IN:
        sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError, TypeError) as error:
        raise UserError(f"--controller {quoted(name)} cannot be imported: {error}") from None
    found = getattr(module, class_name, None)
    if found is None:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise UserError(f"in {module_name}: {unknown('class', class_name, classes)}")
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise UserError(
            f"--controller {quoted(name)} must be a subclass of Controller or LineFollower, "
            "from clients.autopilot"
        )
    return found


def settings_for(kind: type[Controller], given: dict[str, Any]) -> Any:
    for key in given:
        if key not in kind.Settings.__struct_fields__:
            known = kind.Settings.__struct_fields__
            raise UserError(f"--set: {unknown(f'{kind.__name__} setting', key, known)}")
    try:
        return convert(given, kind.Settings)
    except RequestError as error:
        raise UserError(f"--set: {error}") from None
