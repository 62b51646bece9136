"""A real X server with no window manager, real key presses, and what is on its screen."""

import ctypes.util
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import ImageGrab

from tests import needs
from tests.wire import PATIENCE

_PROGRAMS = {"Xvfb": "xvfb", "xdotool": "xdotool"}
_LIBRARIES = {"GL": "libgl1", "GLX_mesa": "libglx-mesa0", "fontconfig": "libfontconfig1"}


class Display:
    def __init__(self, name):
        self.name = name
        self.env = {"DISPLAY": name}

    def xdotool(self, *words):
        command, env = ["xdotool", *map(str, words)], os.environ | self.env
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def window(self, title):
        """Wait for a window to be on the screen, and give its id."""
        return self.xdotool("search", "--sync", "--onlyvisible", "--name", title).split()[0]

    def pixels(self, size):
        """(rows, columns, 3) of the top left corner, where a window with no manager lies."""
        return np.asarray(ImageGrab.grab((0, 0, *size), xdisplay=self.name)).astype(int)


@pytest.fixture
def display():
    if sys.platform != "linux":
        pytest.skip("window tests use Xvfb, which needs Linux")
    missing = [package for program, package in _PROGRAMS.items() if not shutil.which(program)]
    missing += [pack for name, pack in _LIBRARIES.items() if not ctypes.util.find_library(name)]
    if missing:
        needs.missing(f"the Debian packages {' '.join(missing)}")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "800x600x24", "-nolisten", "tcp"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, "-noreset"], text=True, **pipes) as server:
        try:
            yield Display(":" + server.stdout.readline().strip())
        finally:
            server.terminate()
