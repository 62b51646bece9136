"""The seed of a race whose drivers must not be able to compute their sensors' noise."""

import hashlib
from pathlib import Path
from typing import Any

import msgspec

from protocol.files.toml import read_toml
from protocol.wire.keys import read_server_keys
from simserver.scenario import Scenario, load_scenario


class _GivenSeed(msgspec.Struct):
    seed: int | None = None


def load_server_scenario(path: Path | None, **flags: Any) -> Scenario:
    """As `load_scenario`, but a race on sensors that gives no seed gets a secret one.

    It is made from the server's secret key, so a race with the same keys still repeats.
    """
    scenario = load_scenario(path, **flags)
    is_on_sensors = scenario.race is not None and scenario.race.visibility == "sensors"
    if path is None or not is_on_sensors or not scenario.keys:
        return scenario
    if flags.get("seed") is not None or read_toml(path, _GivenSeed).seed is not None:
        return scenario
    secret = read_server_keys(Path(scenario.keys)).secret
    digest = hashlib.sha256(f"seed {secret}".encode()).digest()
    seed = int.from_bytes(digest[:8], "big") % 2**53  # JavaScript's numbers hold 53 bits
    return msgspec.structs.replace(scenario, seed=seed)
