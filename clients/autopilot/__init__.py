"""Autopilots, and what a controller of your own needs of them."""

from clients.autopilot.controller import Controller, LineFollower
from clients.autopilot.handling import Handling
from clients.autopilot.path import Path, Plan

__all__ = ["Controller", "Handling", "LineFollower", "Path", "Plan"]
