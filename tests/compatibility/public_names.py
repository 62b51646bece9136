"""Lists a release's modules and their public names.

In a checkout of a release, `python -m tests.compatibility.public_names` prints the fixture.
"""

import ast
import importlib
import inspect
import json
from pathlib import Path

PACKAGES = ("protocol", "simserver", "clients")


def parameters(value):
    try:
        return list(inspect.signature(value).parameters) if callable(value) else None
    except (TypeError, ValueError):
        return None


def _assigned_on_self(kind):
    try:
        tree = ast.parse(inspect.cleandoc("\n" + inspect.getsource(kind)))
    except (OSError, TypeError, SyntaxError):
        return set()
    return {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


def members(kind):
    """The public methods, fields and attributes of a class, with the methods' parameters."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in PACKAGES:
            names |= {*vars(base), *inspect.get_annotations(base), *_assigned_on_self(base)}
    return {
        name: parameters(getattr(kind, name, None))
        for name in sorted(names)
        if not name.startswith("_")
    }


def _defined_in(module):
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = [each for each in ast.walk(node) if isinstance(each, ast.Name)]
            names |= {each.id for each in stored if isinstance(each.ctx, ast.Store)}
    return sorted(name for name in names if not name.startswith("_") and hasattr(module, name))


def describe(module):
    values = {name: getattr(module, name) for name in _defined_in(module)}
    return {
        name: [parameters(value), members(value) if inspect.isclass(value) else {}]
        for name, value in values.items()
    }


def main():
    files = sorted(file for package in PACKAGES for file in Path(package).rglob("*.py"))
    names = [".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in files]
    lines = [
        f"{json.dumps(name)}: {json.dumps(describe(importlib.import_module(name)))}"
        for name in names
        if not name.endswith("__main__")
    ]
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    main()
