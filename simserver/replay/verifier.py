"""Simulating a recording again from its inputs, and comparing with what was recorded."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from protocol.errors import RequestError, UserError
from protocol.recording import FORMAT, GAPS, SNAPSHOT, Record, Snapshot
from protocol.recording.records import NS
from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.messages import STATE_COLUMNS, Inputs, WorldState
from protocol.wire.race import RaceState, Standing
from protocol.wire.stamp import Stamp
from simserver.registry import PluginError
from simserver.world import World

_LONGEST_GAP = 2.0  # simulated s; a server sends a hash every second


@dataclass
class Verdict:
    ticks: int = 0  # simulated again, and followed by a comparison that agreed
    hashes: int = 0
    states: int = 0
    inputs_unchecked: int = 0  # after the last comparison
    unchecked: list[tuple[float, float]] = field(default_factory=list)  # log times, s
    difference: str | None = None
    standings: list[Standing] = field(default_factory=list)  # of a race that has finished


def verify(records: Iterable[Record]) -> Verdict:
    verifier = _Verifier()
    for record in records:
        verifier.take(record)
        if verifier.verdict.difference is not None:
            break
    verifier.settle()
    return verifier.verdict


class _Verifier:
    """A mismatch counts only once it is certain that no input was lost before it."""

    def __init__(self) -> None:
        self.verdict = Verdict()
        self._world: World | None = None  # None while it cannot follow the recording
        self._inputs_n = 0
        self._ticks = 0  # since the last comparison
        self._is_fresh = False  # true if no input has been applied since the last tick
        self._after_gap = False  # true until an input shows whether the gap lost any
        self._mismatch: str | None = None
        self._now = 0.0
        self._snapshot_at = (0, 0)  # episode and tick
        self._checked_until: float | None = None

    def take(self, record: Record) -> None:
        self._now = record.log_time / NS
        if self._checked_until is None:
            self._checked_until = self._now
        if record.topic == SNAPSHOT:
            self._take_snapshot(record.message)
        elif record.topic == GAPS:
            self._after_gap = True
        elif self._world is None:
            return
        elif record.topic == topics.INPUTS:
            self._take_inputs(self._world, record.message)
        elif record.topic == topics.STATE and self._mismatch is None:
            self._take_state(self._world, record)
        elif record.topic == topics.RACE and self._mismatch is None:
            self._take_race(self._world, record.message)

    def settle(self) -> None:
        """Finish the stretch since the last snapshot, because nothing more will be known of it."""
        if self._mismatch is not None:
            self._judge()
        if (
            self._world is None
            and self._checked_until is not None
            and self._checked_until < self._now
        ):
            self.verdict.unchecked.append((self._checked_until, self._now))

    def _judge(self) -> None:
        if self._after_gap:
            self._stop_following()
        else:
            self.verdict.difference, self._mismatch = self._mismatch, None

    def _stop_following(self) -> None:
        self._world = self._mismatch = None

    def _take_snapshot(self, saved: Snapshot) -> None:
        if saved.format != FORMAT:
            raise UserError(
                f"the recording is of format {saved.format}, and this release reads format "
                f"{FORMAT}; upgrade car-simserver"
            )
        world, fresh = self._world, World.from_snapshot(saved.snapshot)
        if saved.inputs_n != self._inputs_n:
            self._stop_following()
        elif world is not None and self._mismatch is None and self._reach(world, saved):
            self._compare_hash(world, fresh.hash())
        self.settle()
        self._world, self._inputs_n, self._ticks = fresh, saved.inputs_n, 0
        self._is_fresh = self._after_gap = False
        self._snapshot_at = saved.episode, saved.tick
        self._checked_until = self._now

    def _take_inputs(self, world: World, message: Inputs) -> None:
        if message.n != self._inputs_n + 1:
            self._stop_following()
            return
        self._inputs_n, self._after_gap = message.n, False
        if self._mismatch is None and self._reach(world, message):
            if message.hash is not None:
                self._compare_hash(world, message.hash)
            if self._mismatch is None:
                self._apply(world, message)
        if self._mismatch is not None:
            self._judge()

    def _apply(self, world: World, message: Inputs) -> None:
        for change in message.inputs:
            self._is_fresh = False
            self.verdict.inputs_unchecked += 1
            try:
                world.apply(change)
            except PluginError:
                raise  # the run may be sound; it just cannot be repeated here
            except RequestError as error:
                self._note_mismatch(world, f"a recorded input is refused: {error}")
                return

    def _take_state(self, world: World, record: Record) -> None:
        stamp = record.stamp
        if not self._reach(world, stamp) or not self._is_fresh:
            return
        simulated = world.columns()
        simulated.n = stamp.n
        if pack(simulated) != record.payload and (
            difference := _first_difference(record.message, simulated, world.names)
        ):
            self._note_mismatch(world, difference)
        else:
            self.verdict.states += 1
            self._agree()

    def _take_race(self, world: World, recorded: RaceState) -> None:
        """A message of the snapshot's own tick may be older than the snapshot, so it is skipped."""
        if (recorded.episode, recorded.tick) > self._snapshot_at and self._reach(world, recorded):
            simulated = world.race.state() if world.race else None
            if simulated is not None:
                simulated.n = recorded.n
            if simulated != recorded:
                self._note_mismatch(
                    world, "the recorded state of the race is not the simulated one"
                )

    def _compare_hash(self, world: World, recorded: str) -> None:
        if world.hash() == recorded:
            self.verdict.hashes += 1
            if world.race and world.race.phase == "finished":
                self.verdict.standings = world.race.state().standings
            self._agree()
        else:
            self._note_mismatch(world, "the hash is not the recorded one")

    def _reach(self, world: World, stamp: Stamp) -> bool:
        ticks = stamp.tick - world.tick
        if stamp.episode != world.episode or ticks < 0:
            found = f"tick {stamp.tick} of episode {stamp.episode}"
            self._note_mismatch(
                world, f"the recording goes on at {found}, with no input to say why"
            )
            return False
        if ticks > _LONGEST_GAP * world.settings.rate:
            self._stop_following()
            return False
        if ticks:
            world.step(ticks)
            world.events.clear()
            self._ticks += ticks
            self._is_fresh = True
        return True

    def _agree(self) -> None:
        self.verdict.ticks += self._ticks
        self.verdict.inputs_unchecked = self._ticks = 0
        self._checked_until = self._now

    def _note_mismatch(self, world: World, cause: str) -> None:
        episode = f" of episode {world.episode}" if world.episode else ""
        self._mismatch = f"tick {world.tick}{episode} ({world.time:g} s): {cause}"


def _first_difference(recorded: WorldState, simulated: WorldState, names: list[str]) -> str | None:
    for column in STATE_COLUMNS:
        theirs, ours = getattr(recorded, column), getattr(simulated, column)
        if theirs.shape != ours.shape:
            return f"{theirs.size} cars were recorded and {ours.size} simulated"
        differs = (theirs != ours) & ~(np.isnan(theirs) & np.isnan(ours))
        if differs.any():
            row = int(differs.argmax())
            return (
                f"`{column}` of car {names[row]} was recorded as {theirs[row].item()!r} and "
                f"simulated as {ours[row].item()!r}"
            )
    return None
