"""Sweeps for tests, written as a user would write them."""

import csv
import json
import os
import pkgutil
import shutil
import time
from pathlib import Path

import psutil

from simserver.sweep.jobs import Result


def write_sweep(folder, grid, *clients, scenario='track = "open"', sweep=""):
    """A client is a whole command, or the words after `python driver.py`."""
    shutil.copy(Path(__file__).with_name("driver.py"), folder)
    for client in clients:
        words = ["python", "driver.py", *client.split("|")] if isinstance(client, str) else client
        scenario += f"\n[[clients]]\ncommand = {json.dumps(words)}"
    (folder / "race.toml").write_text(scenario)
    (folder / "sweep.toml").write_text(f'scenario = "race.toml"\n{sweep}\n[grid]\n{grid}')
    return folder / "sweep.toml"


def die_in_run_1(job, *_):
    """In place of a worker's `run_trial`."""
    if job.number == 1:
        time.sleep(0.3)  # so that the scheduler has assigned more runs to this worker
        os._exit(1)
    return Result(job.number, "ok", "")


def use_no_worker_processes(monkeypatch, scratch):
    """Do the runs in this process, because a worker is slow to start. Gives a list of them."""
    started = []

    def run_here(jobs, bundle, _workers, work):
        for job in jobs:
            started.append(job)
            yield pkgutil.resolve_name(work)(job, bundle, str(scratch))

    monkeypatch.setattr("simserver.sweep.local.run_locally", run_here)
    return started


def read_table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def noted(folder):
    """The ids of each driver that has left a note there, and of its worker."""
    return [tuple(map(int, path.stem.split("-"))) for path in folder.glob("*.pid")]


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
