"""One run of one submission: a sweep's trial, with keys, a watchdog and a recording."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path

import msgspec
import zmq

from protocol.errors import UserError
from protocol.page.export import write_page
from protocol.wire import topics
from simserver.grading import watchdog
from simserver.grading.assignment import STUDENT
from simserver.grading.jobs import OUTPUT, RECORDING, REPLAY, GradingJob
from simserver.grading.recorded_world import RecordedWorld
from simserver.launching.child import end_all, wait_for_all
from simserver.scenario import ClientProcess, populate
from simserver.server.quota import MAX_BACKLOG
from simserver.sweep.client import TrialClient
from simserver.sweep.files import write_files
from simserver.sweep.jobs import Bundle, Result
from simserver.sweep.trial import CLIENTS_FINISHED, NO_STEP, Status, Trial, workspace
from simserver.sweep.trial_world import track_of

_EXIT_TIME = 2.0  # s that a program gets to print its last lines after its race
_CLEAN_UP_TIME = 30.0  # s for the watchdog, which needs far less unless the machine is swamped
_REASONS = {
    CLIENTS_FINISHED: "the program ended before the finish",
    NO_STEP: "the program ended without driving",
}


def run_submission(
    job: GradingJob, bundle: Bundle, scratch: str, is_abandoned: Callable[[], bool] = lambda: False
) -> Result:
    """Whatever happens, this leaves no process behind, and only plug-ins in `scratch`."""
    if isinstance(job.files, str):
        return Result(job.number, "failed", job.files)
    try:
        with workspace(bundle, scratch) as (root, folder):
            # Where both have a file, the assignment's counts.
            write_files({n: f for n, f in job.files.items() if not (folder / n).exists()}, folder)
            result = _run(job, bundle, root, folder, is_abandoned)
            with contextlib.suppress(UserError):  # a result without a replay is still a result
                write_page(root / RECORDING, root / REPLAY, title=job.name, progress=False)
            made = [root / name for name in (OUTPUT, RECORDING, REPLAY)]
            result.files = {path.name: path.read_bytes() for path in made if path.is_file()}
            return result
    except (UserError, OSError) as error:
        return Result(job.number, "failed", str(error))


def _run(
    job: GradingJob, bundle: Bundle, root: Path, folder: Path, is_abandoned: Callable[[], bool]
) -> Result:
    (root / OUTPUT).touch()  # a short time-out can end the watchdog before it has written this
    limits = [str(job.memory), str(job.processes)]
    program = ClientProcess(["python", watchdog.__file__, str(root / OUTPUT), *limits])
    job = msgspec.structs.replace(
        job, scenario=msgspec.structs.replace(job.scenario, clients=(program,))
    )
    world = RecordedWorld(job, track_of(job, bundle))
    populate(world, job.scenario)
    trial = _GradingTrial(job, world, _new_keys(root), root, folder, is_abandoned)
    with (root / RECORDING).open("wb") as stream:
        opening = {topic: trial.broadcast.current(topic) for topic in (topics.INFO, topics.CARS)}
        world.begin_recording(stream, opening)
        result = trial.result()
        world.end_recording()
    # How far a car had come when its program passed a limit depends on the machine.
    is_over_limit = result.status == "failed" and trial.clients[0].status == watchdog.OVER_LIMIT
    if is_over_limit or not world.tick:
        result.standings = []
    return result


def _new_keys(root: Path) -> bytes:
    """Write a driver's key for the program, and give the content of the server's key file."""
    (server, server_secret), (driver, driver_secret) = zmq.curve_keypair(), zmq.curve_keypair()
    pair = b'public = "%s"\nsecret = "%s"\n'
    key = pair % (driver, driver_secret) + b'server_public = "%s"\n' % server
    (root / f"{STUDENT}.key").write_bytes(key)
    member = b'[members.%s]\nrole = "driver"\npublic = "%s"\n' % (STUDENT.encode(), driver)
    return pair % (server, server_secret) + member


class _GradingTrial(Trial):
    def run(self) -> None:
        # The program has no rival to delay, and a limit would bring it nearer to its time-out.
        for quota in self.fair_play.quotas.values():
            quota.request_rate, quota.time_share, quota.max_backlog = math.inf, 1.0, MAX_BACKLOG
        super().run()

    def start_client(self, client: ClientProcess) -> TrialClient:
        variables = {
            "SIMSERVER_ADDRESS": str(self.listener.address),
            "SIMSERVER_KEY": str(self.root / f"{STUDENT}.key"),
            "MPLBACKEND": "agg",  # or plt.show() would wait for a window to be closed
        }
        return TrialClient(client.command, self.folder, variables, self.root / "errors", True)

    def advance(self) -> float:
        wait = super().advance()
        self.expects_reply = False  # busy waiting would take a core that another run needs
        return wait

    def end(self, status: Status, reason: str) -> None:
        super().end(status, _REASONS.get(reason, reason))

    def end_clients(self) -> None:
        children = [client.child for client in self.clients]
        if self.ending and self.ending[0] == "ok":
            wait_for_all(children, _EXIT_TIME)
        end_all(children, _CLEAN_UP_TIME)

    def name_of(self, client: TrialClient) -> str:
        return "the program"

    def failure_of(self, client: TrialClient) -> str:
        return client.last_error(self.machine_details()) or "it was ended by a signal"
