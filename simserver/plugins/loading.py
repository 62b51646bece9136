"""Loading the plug-ins that a user names. No request, snapshot or recording ever names one."""

import importlib
import importlib.util
import logging
import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from protocol.errors import UserError, quoted
from protocol.files.text import native_path
from simserver.registry import REGISTRIES, PluginError

log = logging.getLogger(__name__)

_SOURCES: dict[Path, bytes] = {}  # each file as it was when it was loaded
_ADDED: dict[str, set[str]] = {}  # for each plug-in, the modules that registered its parts


def is_file(plugin: str) -> bool:
    """Whether this names a file, and not a module."""
    return plugin.lower().endswith(".py") or any(mark in plugin for mark in "/\\")


def load(*plugins: str | os.PathLike[str]) -> None:
    """Import each Python file or module, so that its parts are registered.

    A file is run again only if it has changed.
    """
    for plugin in [os.fspath(each) for each in plugins]:
        before = _modules()
        try:
            if is_file(plugin):
                _run_file(native_path(Path(plugin)).resolve())
            else:
                _import_module(plugin)
        except UserError:
            _forget(_modules() - before)  # half a plug-in would hold on to its names
            raise
        _ADDED.setdefault(plugin, set()).update(_modules() - before)


def unload(plugins: Iterable[str]) -> None:
    """Forget what these plug-ins registered, so that others may take the names."""
    for plugin in plugins:
        _forget(_ADDED.pop(plugin, set()))
        _SOURCES.pop(native_path(Path(plugin)).resolve(), None)


def _forget(modules: set[str]) -> None:
    for registry in REGISTRIES:
        for name in [n for n, origin in registry.origins.items() if origin.module in modules]:
            registry.remove(name)
    for module in modules:
        sys.modules.pop(module, None)


def compile_plugins() -> None:
    """Compile every model and tyre now, so that none holds up a running world.

    A mistake in one that was given to `load` is an error. In any other it is a warning.
    """
    from simserver.physics.models import parts_named
    from simserver.physics.parts import LATERAL_MODELS, TYRES

    models = [model for model in LATERAL_MODELS.values() if model.declaration]
    choices = [(model, "brush") for model in models] + [
        (model, tyre.name)
        for tyre in TYRES.values()
        for model in LATERAL_MODELS.values()
        if model.uses_tyre and tyre.declaration
    ]
    for model, tyre in choices:
        parts = parts_named(str(model.replaces), model.name, tyre)
        try:
            _ = parts.stages
        except PluginError as error:
            assert parts.declaration is not None
            if any(parts.declaration.origin.module in modules for modules in _ADDED.values()):
                raise
            log.warning("warning: %s", error)


def _modules() -> set[str]:
    origins = [origin for registry in REGISTRIES for origin in registry.origins.values()]
    return {origin.module for origin in origins if not origin.is_built_in}


def _run_file(path: Path) -> None:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read the plug-in {path}: {error.strerror}") from None
    if _SOURCES.get(path) == source:
        return
    name = path.stem
    while not _is_free_for(name, path):
        name += "_"
    spec = importlib.util.spec_from_loader(name, None, origin=str(path))
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = str(path)
    _search_also(path.parent)  # for the helpers beside it
    try:
        # From the source, because Python's own cache misses an edit within the same second.
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise _explained(error, str(path)) from None
    _SOURCES[path] = source


def _is_free_for(name: str, path: Path) -> bool:
    """A plug-in's file must not take the place of another module that has its name."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    elif name.isidentifier() and (spec := importlib.util.find_spec(name)):
        file = spec.origin
    else:
        return True
    return file is not None and Path(file).resolve() == path


def _import_module(name: str) -> None:
    if not all(part.isidentifier() for part in name.split(".")):
        raise UserError(f"the plug-in {quoted(name)} is neither a .py file nor a module's name")
    _search_also(Path.cwd())
    try:
        importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise UserError(f"there is no module {name}; give a .py file, or install it") from None
        raise _explained(error, name) from None


def _search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that it hides nothing that is installed


def _explained(error: BaseException, plugin: str) -> PluginError:
    if isinstance(error, PluginError):
        return error
    if isinstance(error, SyntaxError) and error.lineno:
        return PluginError(f"{error.filename}, line {error.lineno}: {error.msg}")
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    own = [frame for frame in frames if frame.filename == plugin] or frames
    place = f"{own[-1].filename}, line {own[-1].lineno}" if own else plugin
    return PluginError(f"{place}: {type(error).__name__}: {error}")
