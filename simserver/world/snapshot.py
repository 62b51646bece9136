"""Snapshots: a whole world as bytes, track and all.

Format 1 is the magic below and then a zlib-compressed msgpack map. Columns and parameters are
stored by name. A column that an older snapshot lacks gets the default that it declares.
"""

import zlib
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from protocol.errors import RequestError, UserError
from protocol.wire import topics
from protocol.wire.codec import Array, decode, pack
from protocol.wire.limits import Limits
from protocol.wire.obstacles import Obstacle
from protocol.wire.sensors import AnySensors
from protocol.wire.settings import WorldSettings
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track, check_track
from protocol.wire.values import Name
from simserver import physics
from simserver.race.record import RaceRecord, check_record
from simserver.registry import PluginError
from simserver.sensors.delay_line import Late
from simserver.sensors.kinds import checked_sensors
from simserver.world.car_config import CarConfig, check_plugins
from simserver.world.cars import Cars
from simserver.world.columns import SAVED_COLUMNS, WorldCar

FORMAT = 1
_MAGIC = b"car-simserver snapshot "
_LARGEST_VALUE = 2.0**60  # beyond any count or physical value, and still safe to make an integer of
_COUNTS = {"id": 2**52, "laps": 2**31, "cones_hit": 2**31, "touching": 2, "stale": 2}
_MAY_BE_NAN = {"cmd_speed", "seq", "s", "d", "lap_start", "last_lap", "best_lap", "home_steer"}

Count = Annotated[int, Meta(ge=0, le=2**52)]


class SavedConfig(msgspec.Struct, omit_defaults=True):
    preset: str
    params: dict[str, Any]
    sensors: AnySensors
    ghost: bool
    cars: list[Name]
    plugins: dict[str, str] = {}  # their digests
    states: dict[str, Array] = {}  # of actuator effects and of a plug-in model


class Saved(msgspec.Struct, omit_defaults=True):
    settings: WorldSettings
    track: Track
    obstacles: list[Obstacle]
    episode: Count
    tick: Count
    next_id: Count
    kits: list[SavedConfig]  # the name that format 1 gave them
    columns: dict[str, Array]  # for the cars of `kits`, in that order
    race: RaceRecord | None = None
    cars_meet: bool | None = None  # the first release did not store it
    surfaces: list[Surface] = []
    late_samples: dict[str, list[Late]] = {}  # by topic


def save_cars(cars: Cars) -> tuple[list[SavedConfig], dict[str, Array]]:
    cars.sort()
    members: dict[CarConfig, list[str]] = {}
    for name, config in zip(cars.names, cars.configs, strict=True):
        members.setdefault(config, []).append(name)
    rows = cars.rows_of(name for names in members.values() for name in names)
    configs = [_saved_config(cars, config, names) for config, names in members.items()]
    return configs, {name: cars.table[WorldCar.columns_of(name), rows] for name in SAVED_COLUMNS}


def _saved_config(cars: Cars, config: CarConfig, names: list[str]) -> SavedConfig:
    params = msgspec.to_builtins(config.vehicle)
    saved = SavedConfig(config.preset, params, config.sensors, config.ghost, names, config.plugins)
    if states := config.tail.states:
        rows = cars.rows_of(names)
        saved.states = {name: cars.table[columns, rows] for name, columns in states.items()}
    return saved


def to_bytes(saved: Saved) -> bytes:
    return _MAGIC + b"%d\n" % FORMAT + zlib.compress(pack(saved), 1)


def from_bytes(snapshot: bytes, limits: Limits) -> tuple[Saved, Cars]:
    """Read and check a snapshot without touching any world."""
    try:
        saved = decode(_inflate(snapshot, limits), Saved)
        saved.track = check_track(saved.track, limits)
        _check_names("obstacles", saved.obstacles, limits)
        _check_names("surfaces", saved.surfaces, limits)
        for topic, queue in saved.late_samples.items():
            for payload in filter(None, (late.payload for late in queue)):
                topics.decode_message(topic, payload)
        cars = _load_cars(saved, limits)
        if saved.race:
            check_record(saved.race, saved.track, cars.rows)
        return saved, cars
    except PluginError as error:
        raise PluginError(f"this snapshot cannot be used: {error}", error.code) from None
    except (UserError, zlib.error) as error:
        raise RequestError("bad_snapshot", f"this snapshot cannot be used: {error}") from None


def _inflate(snapshot: bytes, limits: Limits) -> bytes:
    header, _, body = snapshot.partition(b"\n")
    version = header.removeprefix(_MAGIC)
    if not header.startswith(_MAGIC) or not version.isdigit() or len(version) > 6:
        raise UserError("it is not a car-simserver snapshot")
    if int(version) != FORMAT:
        raise UserError(f"its format is {int(version)}, and this release reads {FORMAT}; upgrade")
    # This is more than a world within the limits needs, unless most of its cars have long delays.
    largest = limits.request_bytes + limits.cars * 1024 + limits.track_points * 64
    inflater = zlib.decompressobj()
    content = inflater.decompress(body, largest)
    if not inflater.eof:
        too_large = f"it is too large, at over {largest:,} bytes; raising limits.cars allows more"
        raise UserError(too_large if inflater.unconsumed_tail else "it is cut short")
    return content


def _check_names(what: str, shapes: list[Obstacle] | list[Surface], limits: Limits) -> None:
    names = {shape.name for shape in shapes}
    limits.check("obstacles", len(shapes))
    if None in names or len(names) < len(shapes):
        raise UserError(f"its {what} do not each have a name of their own")


def _load_cars(saved: Saved, limits: Limits) -> Cars:
    names = [name for config in saved.kits for name in config.cars]
    if len(set(names)) < len(names) or not all(config.cars for config in saved.kits):
        raise UserError("its list of cars is damaged")
    limits.check("cars", len(names))
    cars = Cars()
    check_plugins({key: digest for each in saved.kits for key, digest in each.plugins.items()})
    for each in saved.kits:
        _load_config(cars, each, limits, 1 / saved.settings.rate)
    columns = {WorldCar.renamed.get(name, name): each for name, each in saved.columns.items()}
    for name in SAVED_COLUMNS:
        if name in columns or name not in WorldCar.defaults:
            target = cars.table[WorldCar.columns_of(name), : len(names)]
            target[:] = _checked(name, columns, target.shape)
    ids = cars.column("id")
    if len(np.unique(ids.astype(np.int64))) < len(ids) or (ids >= saved.next_id).any():
        raise UserError("its cars' ids are damaged")
    return cars


def _load_config(cars: Cars, saved: SavedConfig, limits: Limits, dt: float) -> None:
    vehicle = physics.resolve(saved.preset, saved.params)
    config = CarConfig(saved.preset, vehicle, checked_sensors(saved.sensors), saved.ghost, dt)
    cars.check_room(config, len(saved.cars), limits)
    _ = config.parts.stages  # a plug-in that cannot be compiled is refused now
    rows = cars.add(saved.cars, config)
    for name, columns in config.tail.states.items():
        shape = cars.table[columns, rows].shape
        cars.table[columns, rows] = _checked(name, saved.states, shape)


def _checked(name: str, columns: dict[str, Array], shape: tuple[int, ...]) -> Array:
    if name not in columns:
        raise UserError(f"it lacks the column `{name}`")
    values = columns[name]
    if values.shape != shape:
        raise UserError(f"its column `{name}` is not one value a car")
    sound = np.abs(values) <= _LARGEST_VALUE
    if name.startswith("cmd_"):
        sound = np.isfinite(values)
    if name == "past_commands":
        sound = ~np.isinf(values)  # NaN is a `speed` that was not given
    if name == "expires":
        sound = values >= 0
    if name in _COUNTS:
        sound = (values >= 0) & (values < _COUNTS[name])
    if name in _MAY_BE_NAN:
        sound |= np.isnan(values)
    if not sound.all():
        raise UserError(f"its column `{name}` holds an impossible value")
    return values
