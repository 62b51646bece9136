import contextlib
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from simserver.sweep.cluster import run_on_cluster
from simserver.sweep.plan import load_plan
from simserver.tools.sweep import sweep as sweep_command
from tests import needs
from tests.processes import SIGKILL, run
from tests.recordings import command, wait_until
from tests.simserver.sweep.sweeps import (
    is_alive,
    noted,
    read_table,
    use_no_worker_processes,
    write_sweep,
)


@pytest.fixture
def sweep_here(monkeypatch, tmp_path_factory):
    """`simserver sweep`, with its runs in this process too."""
    use_no_worker_processes(monkeypatch, tmp_path_factory.mktemp("scratch"))
    return lambda *arguments: command(sweep_command, *arguments)


def test_the_autopilots_laps_make_a_table(sweep_here, tmp_path):
    write_sweep(
        tmp_path,
        "",
        ["simclient", "autopilot", "--laps", "1"],
        scenario='track = "indoor"\nrate = 25',
    )
    grid = ("--grid", "params.friction=0.5,1")
    done = sweep_here(tmp_path / "race.toml", tmp_path / "out.csv", *grid)
    assert done.exit_code == 0 and "2/2" in done.stderr, done.stderr
    slippery, dry = read_table(tmp_path / "out.csv")
    assert (dry["params.friction"], dry["status"], dry["laps"], dry["contacts"]) == (
        "1",
        "ok",
        "1",
        "0",
    )
    # Cornering speed goes with the root of the friction, and the straights narrow the gap.
    assert 1.1 < float(slippery["best_lap"]) / float(dry["best_lap"]) < 1.5


def test_a_bad_scheduler_address_gets_one_line(tmp_path):
    file = write_sweep(tmp_path, "", "+a|1")
    done = run("simserver", "sweep", file, tmp_path / "out.csv", "--scheduler", "127.0.0.1")
    assert done.returncode == 1 and "`dask scheduler` printed" in done.stderr
    assert "Traceback" not in done.stderr


def hanging_sweep(folder, grid=""):
    """Its second run hangs until the file `go` is there, and its third fails."""
    grid = f'{grid}\nargs.then = ["end", "hang", "fail"]'
    return write_sweep(folder, grid, f"+a|1|speed=5|then={{then}}|notes={folder}")


@needs.posix
@pytest.mark.parametrize("ending", [signal.SIGTERM, SIGKILL])
def test_an_interrupted_sweep_leaves_nothing_running_and_resumes(
    start, sweep_here, tmp_path, ending
):
    file, table = hanging_sweep(tmp_path), tmp_path / "out.csv"
    sweep = start(
        "simserver", "sweep", file, table, "--workers", "1", env={"TMPDIR": str(tmp_path)}
    )
    wait_until(lambda: len(noted(tmp_path)) == 2)
    assert sweep.finish(ending) != 0 and "Traceback" not in sweep.output
    wait_until(lambda: not any(is_alive(pid) for pids in noted(tmp_path) for pid in pids))
    if ending == signal.SIGTERM:
        assert len(read_table(table)) == 1 and "2 left" in sweep.output

    (tmp_path / "go").touch()
    assert sweep_here(file, table).exit_code == 0
    assert [row["status"] for row in read_table(table)] == ["ok", "ok", "failed"]
    assert len(noted(tmp_path)) == 4  # the first run was not done again


@needs.posix
def test_dask_gives_the_local_table_though_workers_of_both_are_killed(start, tmp_path):
    (tmp_path / "road.csv").write_text("x_m,y_m\n0,0\n50,0\n50,50\n0,50\n")
    file = hanging_sweep(tmp_path, 'track = ["road.csv", "open"]')
    only_here = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    cluster = tmp_path / "cluster"
    cluster.mkdir()

    def dask(program, *arguments):
        module = ("python", "-m", f"distributed.cli.dask_{program}")
        return start(*module, *arguments, *only_here, cwd=cluster, env={"TMPDIR": str(cluster)})

    def kill_a_worker():
        try:
            wait_until(lambda: any(hangs(pid) for pid, _ in noted(tmp_path)))
            driver, worker = next(pids for pids in noted(tmp_path) if hangs(pids[0]))
            os.kill(worker, SIGKILL)
            wait_until(lambda: not is_alive(driver))
        finally:
            (tmp_path / "go").touch()

    def sweep_and_kill_a_worker(name, *flags):
        for path in [*tmp_path.glob("*.pid"), *tmp_path.glob("go")]:
            path.unlink()
        with ThreadPoolExecutor(1) as pool:
            killed = pool.submit(kill_a_worker)
            assert command(sweep_command, file, tmp_path / name, *flags).exit_code == 0
            killed.result()
        return read_table(tmp_path / name)

    def hangs(pid):
        with contextlib.suppress(psutil.Error):
            return "then=hang" in psutil.Process(pid).cmdline()

    scheduler = dask("scheduler", "--port", "0")
    address = scheduler.line_with("Scheduler at:").split()[-1]
    for _ in range(2):
        dask("worker", address, "--nthreads", "1", "--no-nanny")
    local = sweep_and_kill_a_worker("local.csv", "--workers", "1")
    assert [row["status"] for row in local] == ["ok", "ok", "failed"] * 2
    assert sweep_and_kill_a_worker("dask.csv", "--scheduler", address) == local

    for path in [*tmp_path.glob("*.pid"), tmp_path / "go"]:
        path.unlink()
    sweep = start("simserver", "sweep", file, tmp_path / "cut.csv", "--scheduler", address)
    wait_until(lambda: noted(tmp_path))
    scheduler.finish(signal.SIGTERM)
    assert sweep.finish() == 1 and "Traceback" not in sweep.output
    assert sweep.err[-1].startswith("Error: the cluster could not go on")


def test_dask_fails_only_the_run_that_kills_its_worker(tmp_path):
    import dask
    import distributed

    plan = load_plan(write_sweep(tmp_path, 'seed = "1..6"', "+a|1"))
    only_here = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **only_here) as cluster,
    ):
        work = "tests.simserver.sweep.sweeps:die_in_run_1"
        results = run_on_cluster(
            plan.jobs(range(1, 7)), plan.bundle, cluster.scheduler_address, work
        )
        statuses = {result.number: result.status for result in results}
    assert statuses == {1: "failed"} | dict.fromkeys(range(2, 7), "ok")
