"""Reading the table out as messages."""

from typing import Any, TypeVar

import msgspec

from protocol.wire.codec import Array
from protocol.wire.extensible import build
from protocol.wire.messages import STATE_COLUMNS, CarInfo, CarState, Telemetry
from protocol.wire.stamp import StampTuple
from simserver import physics
from simserver.physics import Vehicle
from simserver.world.cars import Cars
from simserver.world.columns import COLUMN

S = TypeVar("S", bound=CarState)

_SOURCES = {field: COLUMN["touching" if field == "contact" else field] for field in STATE_COLUMNS}
_WHOLE = {"id": "<i8", "laps": "<i4", "cones_hit": "<i4", "contact": "u1", "stale": "u1"}


def car_state(kind: type[S], cars: Cars, row: int, episode: int, tick: int, time: float) -> S:
    (
        x, y, yaw, vx, vy, ax, ay, yaw_rate, steer, contact, cones_hit,
        seq, stale, s, d, lap_start, last_lap, best_lap, laps,
    ) = cars.reported(row)  # fmt: skip
    # x == x is false only for NaN. This runs in every lockstep round, so it calls no helper.
    return kind(
        episode, tick, time, x, y, yaw, vx, vy, ax, ay, yaw_rate, steer,
        s if s == s else None,
        d if d == d else None,
        lap_start if lap_start == lap_start else None,
        last_lap if last_lap == last_lap else None,
        best_lap if best_lap == best_lap else None,
        int(laps) if laps else 0, int(cones_hit) if cones_hit else 0,
        contact > 0.0, stale > 0.0,
        int(seq) if seq == seq else None,
    )  # fmt: skip


def telemetry(cars: Cars, row: int, stamp: StampTuple) -> Telemetry:
    fields = physics.telemetry(cars.table, row, cars.configs[row].parts)
    fields["episode"], fields["tick"], fields["time"] = stamp
    return build(Telemetry, fields)


def state_columns(table: Array, rows: Array | slice, copy: bool = False) -> dict[str, Any]:
    """Without `copy`, the arrays may be views that are valid only until the world next changes."""
    return {
        field: table[source][rows].astype(_WHOLE.get(field, "<f8"), copy=copy)
        for field, source in _SOURCES.items()
    }


def describe(cars: Cars, owners: dict[str, str]) -> tuple[list[CarInfo], list[dict[str, Any]]]:
    """Each car, and each distinct set of parameters."""
    vehicles: dict[Vehicle, int] = {}
    shared = {
        config: (
            vehicles.setdefault(config.vehicle, len(vehicles)),
            msgspec.to_builtins(config.sensors),
        )
        for config in dict.fromkeys(cars.configs)
    }
    ids = cars.column("id").astype(int).tolist()
    listed = [
        CarInfo(
            name,
            car_id,
            config.preset,
            *config.models,
            shared[config][1],
            config.ghost,
            owners.get(name),
            shared[config][0],
            sorted(config.parts.traits),
            config.plugins,
        )
        for name, car_id, config in zip(cars.names, ids, cars.configs, strict=True)
    ]
    return listed, [msgspec.to_builtins(vehicle) for vehicle in vehicles]
