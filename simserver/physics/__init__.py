"""Vehicle parameters and models."""

from simserver.physics.car import AUTO_GEAR, STATE_COLUMNS, Car, car_at
from simserver.physics.models import stages
from simserver.physics.new_cars import blank_row, place
from simserver.physics.readings import telemetry
from simserver.physics.vehicle import PRESETS, Vehicle, resolve

__all__ = [
    "AUTO_GEAR",
    "PRESETS",
    "STATE_COLUMNS",
    "Car",
    "Vehicle",
    "blank_row",
    "car_at",
    "place",
    "resolve",
    "stages",
    "telemetry",
]
