import textwrap
from pathlib import Path

import pytest

from simserver.plugins.loading import load, unload

PARTS = Path(__file__).resolve().with_name("parts.py")
HEAD = "import math\nimport numpy as np\nfrom simserver.plugins import dynamics, sensor, tyre\n"


@pytest.fixture
def plugin(tmp_path, cleanup):
    """plugin(code) writes a file, loads it until the test ends, and gives its path.

    The code's first line is line 4 of the file.
    """

    def write_and_load(code, name="mine.py"):
        path = tmp_path / name
        path.write_text(HEAD + textwrap.dedent(code).lstrip("\n"), encoding="utf-8")
        cleanup.callback(unload, [str(path)])
        load(path)
        return path

    return write_and_load


@pytest.fixture
def parts(cleanup):
    """The shared plug-in, loaded."""
    cleanup.callback(unload, [str(PARTS)])
    load(PARTS)
    return PARTS


def line_of(text):
    lines = PARTS.read_text(encoding="utf-8").splitlines()
    return f"{PARTS}, line {next(n for n, line in enumerate(lines, 1) if text in line)}:"
