"""The cars' sensors. Sampling one changes nothing, so watching never changes a run."""

from simserver.registry import import_modules
from simserver.sensors.kinds import SENSORS
from simserver.sensors.rig import KINDS, Rig
from simserver.sensors.schedule import arrives, is_due, last_arrival, last_due

__all__ = ["KINDS", "SENSORS", "Rig", "arrives", "is_due", "last_arrival", "last_due"]

import_modules(__name__)  # each sensor registers itself
