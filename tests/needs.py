"""Tests that need something which a developer's machine may lack."""

import os

import pytest


def missing(what):
    """Skip, except in CI, where a skip would hide a broken installation."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this test needs {what}")
