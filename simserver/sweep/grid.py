"""The grid of a sweep: its keys, their values, and what each does to a run."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from protocol.errors import UserError, quoted, unknown
from protocol.files.toml import parse_toml
from protocol.wire.cars import CarSpec, read_vehicle
from protocol.wire.codec import convert
from protocol.wire.settings import WorldSettings
from simserver.scenario import ClientProcess, Scenario
from simserver.sweep.jobs import EVERY_CAR

Grid = dict[str, list[Any]]
Point = dict[str, Any]

MOST_RUNS = 1_000_000
AUTOPILOT = ["simclient", "autopilot"]

_SCENARIO_KEYS = ("track", "duration", *WorldSettings.__struct_fields__)
_CAR_KEYS = ("vehicle", "longitudinal", "lateral")
_FORMS = (*_SCENARIO_KEYS, *_CAR_KEYS, "params.NAME", "cars.CAR.KEY", "set.NAME", "args.NAME")
_CAR_KEY = re.compile(rf"(?:cars\.([^.]+)\.)?(?:({'|'.join(_CAR_KEYS)})|params\.([^.]+))")
_RANGE = re.compile(r"(-?\d{1,19})\.\.(-?\d{1,19})")


def grid_of(table: dict[str, Any], flags: tuple[str, ...]) -> Grid:
    """The grid of a file's [grid] table. Each KEY=A,B,C flag adds or replaces a key."""
    grid = {key: _values(key, given) for key, given in _flattened(table)}
    for flag in flags:
        key, equals, text = flag.partition("=")
        if not (equals and text):
            raise UserError(f"--grid {quoted(flag)}: write it as KEY=A,B,C, like seed=1,2,3")
        grid[key] = _values(key, text if _RANGE.fullmatch(text) else _parsed(text))
    # `len` fails on a range of more than 2**63 numbers.
    runs = math.prod(v.stop - v.start if isinstance(v, range) else len(v) for v in grid.values())
    if runs > MOST_RUNS:
        raise UserError(f"the grid has {runs:,} runs; the limit is {MOST_RUNS:,}")
    return {key: list(values) for key, values in grid.items()}


def size(grid: Grid) -> int:
    return math.prod(len(values) for values in grid.values())


def point(grid: Grid, number: int) -> Point:
    """The values of one run. Runs count from 1, and the last key changes fastest."""
    rest, picked = number - 1, {}
    for key in reversed(grid):
        rest, place = divmod(rest, len(grid[key]))
        picked[key] = grid[key][place]
    return {key: picked[key] for key in grid}


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def scenario_at(scenario: Scenario, values: Point) -> Scenario:
    given = {key: value for key, value in values.items() if key in _SCENARIO_KEYS}
    checked = convert(given, Scenario)
    scenario = msgspec.structs.replace(scenario, **{key: getattr(checked, key) for key in given})
    words = {"seed": str(scenario.seed)} | _under("args.", values)
    settings = _under("set.", values)
    for name in _under("args.", values):
        if not any(f"{{{name}}}" in word for each in scenario.clients for word in each.command):
            raise UserError(f"no client's command holds {{{name}}}")
    if settings and not any(each.command[:2] == AUTOPILOT for each in scenario.clients):
        raise UserError("no client is a `simclient autopilot`; for your own, use args.NAME")
    clients = tuple(_client_with(each, words, settings) for each in scenario.clients)
    return msgspec.structs.replace(scenario, clients=clients)


def cars_at(values: Point, folder: Path) -> dict[str, dict[str, Any]]:
    """The fields that replace those of a spawn. Vehicle files are read from `folder`."""
    cars: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        if found := _CAR_KEY.fullmatch(key):
            fields = cars.setdefault(found[1] or EVERY_CAR, {"params": {}})
            if found[3]:
                fields["params"][found[3]] = value
            else:
                fields[found[2]] = value
    for fields in cars.values():
        convert(fields, CarSpec)
        if "vehicle" in fields:
            named = fields["vehicle"], fields["params"]
            fields["vehicle"], fields["params"] = read_vehicle(*named, folder)
    return cars


def _client_with(
    client: ClientProcess, words: dict[str, str], settings: dict[str, str]
) -> ClientProcess:
    command = [
        re.sub(r"\{([^{}]+)\}", lambda found: words.get(found[1], found[0]), word)
        for word in client.command
    ]
    if command[:2] == AUTOPILOT:
        for name, value in settings.items():
            command += ["--set", f"{name}={value}"]
    return msgspec.structs.replace(client, command=command)


def _under(prefix: str, values: Point) -> dict[str, str]:
    return {
        key.removeprefix(prefix): as_text(value)
        for key, value in values.items()
        if key.startswith(prefix)
    }


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _values(key: str, given: Any) -> list[Any] | range:
    if not (key in _SCENARIO_KEYS or _CAR_KEY.fullmatch(key) or re.match(r"(set|args)\.\w", key)):
        raise UserError(unknown("grid key", key, _FORMS))
    if isinstance(given, str) and (span := _RANGE.fullmatch(given)):
        given = range(int(span[1]), int(span[2]) + 1)
    if given in ([], range(0)):
        raise UserError(f"the grid's {key} has no values; give a list, or a range like 1..10")
    return given if isinstance(given, list | range) else [given]


def _parsed(text: str) -> list[Any]:
    """Values as TOML writes them, except that text needs no quotes."""
    try:
        values: list[Any] = parse_toml(f"values = [{text}]")["values"]
    except (ValueError, RecursionError):
        parts = [part.strip() for part in text.split(",")]
        return parts if len(parts) == 1 else [each for part in parts for each in _parsed(part)]
    return values
