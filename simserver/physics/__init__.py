"""Vehicle parameters and models."""

from simserver.physics.car import AUTO_GEAR, STATE_COLUMNS, Car, car_at
from simserver.physics.models import Parts, model_pairs, parts_of, stages
from simserver.physics.new_cars import blank_row, place
from simserver.physics.readings import telemetry
from simserver.physics.vehicle import PRESETS, Vehicle, resolve
from simserver.registry import import_modules

__all__ = [
    "AUTO_GEAR",
    "PRESETS",
    "STATE_COLUMNS",
    "Car",
    "Parts",
    "Vehicle",
    "blank_row",
    "car_at",
    "model_pairs",
    "parts_of",
    "place",
    "resolve",
    "stages",
    "telemetry",
]

import_modules(__name__)  # each model and tyre registers itself
