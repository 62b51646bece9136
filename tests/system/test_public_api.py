"""docs/api.md lists the public names, and each has a docstring."""

import importlib
import inspect
import re

import pytest

from simserver import World
from tests.paths import ROOT

PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## )", PAGE, re.M | re.S))


def listed(text):
    first_cells = re.findall(r"^\| (`.*?) \|", text, re.M)
    return {name for cell in first_cells for name in re.findall(r"`(\w+)`", cell)}


@pytest.mark.parametrize("path", SECTIONS)
def test_a_section_is_its_modules_all(path):
    module = importlib.import_module(path)
    assert listed(SECTIONS[path].partition("| on a ")[0]) == set(module.__all__)
    for name in module.__all__:
        value = getattr(module, name)
        assert not callable(value) or value.__doc__, name


def test_the_worlds_members_exist_and_have_docstrings():
    world = World("open")
    for name in listed(SECTIONS["simserver"].partition("| on a ")[2]):
        assert hasattr(world, name), name
        assert not hasattr(World, name) or inspect.getdoc(getattr(World, name)), name
