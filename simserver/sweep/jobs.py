"""What is sent to a worker, and what comes back. None of it names a file on the sender's disk."""

from typing import Any, Literal

import msgspec

from protocol.wire.race import Standing
from simserver.scenario import Scenario

EVERY_CAR = "*"
# The function that a worker calls for each job. It is named in text, so that a worker can be ready
# for Ctrl-C before it begins the slow imports.
RUN_TRIAL = "simserver.sweep.trial:run_trial"
WORKER_DIED = "its worker died each time that it was tried"


class File(msgspec.Struct, frozen=True):
    content: bytes
    executable: bool


class Plugins(msgspec.Struct, frozen=True):
    names: list[str]  # modules, and files by their paths from `folder`
    files: dict[str, File]  # by relative path
    folder: str  # the scenario's, among those paths
    modules_in: str | None  # the folder of the modules that are not installed, from `folder`


class Bundle(msgspec.Struct, frozen=True):
    """The large data that all runs share. It is sent to each worker once."""

    tracks: dict[str, bytes]  # packed, by the name that a job's scenario has
    files: dict[str, File]  # by relative path
    folder: str  # the clients' working folder, among those paths
    keys: bytes | None = None  # the server's key file, if the scenario has `keys`
    plugins: Plugins | None = None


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
    standings: list[Standing] = []  # if the scenario has a [race]

    # Only grading uses these.
    files: dict[str, bytes] = {}  # that the run made, by name
    digest: str = ""  # of all that decided the result
