"""What is sent to a worker, and what comes back. None of it names a file on the sender's disk."""

from typing import Any, Literal

import msgspec

from simserver.scenario import Scenario

EVERY_CAR = "*"
WORKER_DIED = "its worker died each time that it was tried"


class File(msgspec.Struct, frozen=True):
    content: bytes
    executable: bool


class Bundle(msgspec.Struct, frozen=True):
    """The large things that runs share."""

    tracks: dict[str, bytes]  # packed, by the name that a job's scenario has
    files: dict[str, File]  # by relative path
    folder: str  # the clients' working folder, among those paths


class Job(msgspec.Struct, frozen=True):
    number: int
    scenario: Scenario
    cars: dict[str, dict[str, Any]]  # fields that replace a spawn's, by car name or EVERY_CAR
    timeout: float  # wall-clock s


class CarResult(msgspec.Struct):
    lap_times: list[float] = []
    contacts: int = 0
    cones: int = 0


class Result(msgspec.Struct, omit_defaults=True):
    number: int
    status: Literal["ok", "failed", "timeout"]
    reason: str
    # These are given only if the run ended at a tick that is the same every time.
    time: float | None = None  # simulated s
    hash: str | None = None
    contacts: int | None = None  # one between two cars counts once
    cars: dict[str, CarResult] = {}
