"""Carrying a scenario's plug-ins to the workers, which may have no disk in common with us."""

import hashlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from protocol.wire.codec import pack
from simserver.plugins import loading
from simserver.sweep import files
from simserver.sweep.jobs import Plugins

_OUR_PACKAGES = ("protocol", "simserver", "clients")
_loaded: dict[Path, list[str]] = {}  # in a worker: the folder of its plug-ins, and their names


def gather_plugins(names: Sequence[str], folder: Path, listed: Sequence[Path]) -> Plugins | None:
    """Load the plug-ins here, and read their files, the helpers that they import, and `listed`.

    An installed module is not read: each worker must have it.
    """
    if not names:
        return None
    loading.load(*names)
    paths = [Path(name).resolve() for name in names if loading.is_file(name)]
    modules = [name for name in names if not loading.is_file(name)]
    here = Path.cwd().resolve()
    is_any_here = any(_file_in(here, name) for name in modules)
    sources = {*(path.parent for path in paths), *([here] if is_any_here else [])}
    helpers = [helper for source in sources for helper in _imported_from(source)]

    folder = folder.resolve()
    needed = [*paths, *helpers, *(path.parent.resolve() / path.name for path in listed)]
    content, start = files.gather(needed, folder)
    names = [*modules, *(f"./{_relative(path, folder)}" for path in paths)]
    return Plugins(names, content, start, _relative(here, folder) if is_any_here else None)


def load_plugins(plugins: Plugins | None, scratch: str) -> None:
    """Load them in this worker, in place of an earlier sweep's. They stay for the next run."""
    root = Path(scratch).resolve() / f"plugins-{hashlib.sha256(pack(plugins)).hexdigest()[:16]}"
    for earlier in set(_loaded) - {root}:
        _unload(earlier)
    if plugins is None:
        return
    folder = root / plugins.folder
    if root not in _loaded:
        files.write_files(plugins.files, root)
        folder.mkdir(parents=True, exist_ok=True)
        _loaded[root] = [str(folder / n) if loading.is_file(n) else n for n in plugins.names]
        if plugins.modules_in is not None:
            sys.path.append(str((folder / plugins.modules_in).resolve()))
    loading.load(*_loaded[root])


def _unload(root: Path) -> None:
    loading.unload(_loaded.pop(root))
    sys.path[:] = [entry for entry in sys.path if not Path(entry).is_relative_to(root)]
    for name in list(sys.modules):
        if (file := _file_of(name)) and file.is_relative_to(root):
            del sys.modules[name]


def _imported_from(folder: Path) -> Iterator[Path]:
    for name in list(sys.modules):
        if name.partition(".")[0] not in _OUR_PACKAGES and (file := _file_in(folder, name)):
            yield file


def _file_in(folder: Path, module: str) -> Path | None:
    """The module's source, if Python found it by searching this folder."""
    file, place = _file_of(module), folder.joinpath(*module.split("."))
    return file if file in (Path(f"{place}.py"), place / "__init__.py") else None


def _file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()
