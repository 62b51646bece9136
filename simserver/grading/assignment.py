"""An assignment: a scenario with a [race], and perhaps a [grade] table."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from protocol.errors import UserError
from protocol.files.toml import read_toml
from protocol.wire.values import Finite, Seconds, Seed, Strict
from simserver.kernels.warm_up import warm_up
from simserver.scenario import load_scenario, populate
from simserver.sweep import files
from simserver.sweep.grid import grid_of
from simserver.sweep.plan import Plan, plan_of
from simserver.sweep.trial_world import TrialWorld, track_of

log = logging.getLogger(__name__)

STUDENT = "student"  # the name of the key, and of a car that has no name


class GradeSettings(Strict, frozen=True, kw_only=True):
    """The [grade] table."""

    tracks: tuple[str, ...] = ()  # in place of the scenario's; each is run with each seed
    seeds: tuple[Seed, ...] = ()
    timeout: Seconds = 120.0  # wall-clock s for one run
    memory: Annotated[int, Meta(ge=64, le=2**24)] = 1024  # MiB
    processes: Annotated[int, Meta(ge=1, le=10_000)] = 32
    files: tuple[str, ...] = ()  # that are put beside each program
    marks: tuple[tuple[Finite, Finite], ...] = ()  # pairs of a total in s and the mark for it


class _GradeTable(msgspec.Struct):
    grade: GradeSettings = GradeSettings()


@dataclass(frozen=True)
class Assignment:
    name: str
    plan: Plan  # the runs of one submission
    settings: GradeSettings

    @property
    def car(self) -> str:
        return self.plan.scenario.cars[0].name or STUDENT


def load_assignment(path: Path, timeout: float | None = None) -> Assignment:
    """Mistakes in the file, its tracks and its car are found now, before any run."""
    scenario, settings = load_scenario(path), read_toml(path, _GradeTable).grade
    if scenario.race is None:
        raise UserError(f"{path} has no [race] table, which sets the task; add one, as in laps = 1")
    if not scenario.cars:
        raise UserError(f"{path} has no car for the programs to drive; add a [[cars]] table")
    if len({total for total, _ in settings.marks}) < len(settings.marks):
        raise UserError(f"{path}: grade.marks gives two marks for one total")
    if len(scenario.cars) > 1 or scenario.cars[0].count:
        log.warning("warning: each program runs alone, so only the assignment's first car is used")

    first = scenario.cars[0]
    car = msgspec.structs.replace(first, name=first.name or STUDENT, driver=STUDENT, count=None)
    scenario = msgspec.structs.replace(
        scenario, cars=(car,), clients=(), keys=None, wait_for=0, grade={}
    )
    lists = {"track": settings.tracks, "seed": settings.seeds}
    grid = grid_of({key: list(values) for key, values in lists.items() if values}, ())
    given = files.matching(settings.files, path.parent)
    plan = plan_of(scenario, path.parent, grid, path.parent, given, timeout or settings.timeout)
    _try_the_car(plan)
    return Assignment(path.stem, plan, settings)


def _try_the_car(plan: Plan) -> None:
    """Otherwise a mistake of the teacher's would become a failed row for every student."""
    warm_up()
    for job in {job.scenario.track: job for job in plan.jobs(range(1, len(plan) + 1))}.values():
        populate(TrialWorld(job, track_of(job, plan.bundle)), job.scenario)
