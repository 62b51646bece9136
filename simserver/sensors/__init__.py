"""The cars' sensors. Sampling one changes nothing, so watching never changes a run."""

from simserver.sensors.rig import KINDS, Rig
from simserver.sensors.schedule import is_due, last_due

__all__ = ["KINDS", "Rig", "is_due", "last_due"]
