"""Vehicle parameters and models."""

from simserver.physics.car import AUTO_GEAR, STATE_COLUMNS, Car, car_at
from simserver.physics.changing import change_vehicle
from simserver.physics.models import Parts, model_pairs, parts_of, stages
from simserver.physics.new_cars import blank_row, new_column, new_table, place
from simserver.physics.parameters import parameter_columns, varying_names, with_room_for
from simserver.physics.readings import telemetry
from simserver.physics.settling import settle
from simserver.physics.tail import Tail, tail_of
from simserver.physics.vehicle import PRESETS, Vehicle, resolve
from simserver.registry import import_modules

__all__ = [
    "AUTO_GEAR",
    "PRESETS",
    "STATE_COLUMNS",
    "Car",
    "Parts",
    "Tail",
    "Vehicle",
    "blank_row",
    "car_at",
    "change_vehicle",
    "model_pairs",
    "new_column",
    "new_table",
    "parameter_columns",
    "parts_of",
    "place",
    "resolve",
    "settle",
    "stages",
    "tail_of",
    "telemetry",
    "varying_names",
    "with_room_for",
]

import_modules(__name__)  # each model and tyre registers itself
