"""Tests that need something which a developer's machine may lack."""

import importlib.util
import os
import platform
import sys

import pytest

posix = pytest.mark.skipif(sys.platform == "win32", reason="this test needs Linux or macOS")


def missing(what):
    """Skip, except in CI, where a skip would hide a broken installation."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this test needs {what}")


def cyclonedds():
    """Skip where cyclonedds has no wheel, and so the `ros` extra does not install it."""
    if importlib.util.find_spec("cyclonedds") is None:
        if sys.version_info < (3, 14) and platform.machine() == "x86_64":
            missing("cyclonedds")
        pytest.skip("cyclonedds has no wheel for this platform")
