"""What a plug-in imports from `simserver.plugins`."""

from simserver.physics.dynamics import dynamics
from simserver.physics.tyres import Axle, tyre
from simserver.plugins.loading import load
from simserver.registry import PluginError
from simserver.sensors.plain import sensor
from simserver.sensors.surroundings import Nearby, Surroundings
from simserver.tracks.reader import track_reader

__all__ = [
    "Axle",
    "Nearby",
    "PluginError",
    "Surroundings",
    "dynamics",
    "load",
    "sensor",
    "track_reader",
    "tyre",
]
