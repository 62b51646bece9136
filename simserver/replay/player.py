"""A server that publishes a recording instead of running a world."""

import math
import time
from pathlib import Path
from typing import Any

import msgspec

from protocol.errors import RequestError, UserError, quoted, unknown
from protocol.recording.records import type_name
from protocol.wire import requests, topics
from protocol.wire.codec import pack
from protocol.wire.limits import Limits
from protocol.wire.messages import ClientInfo, Diagnostics, Event, Playback
from protocol.wire.replies import Got, Reply, Stamped, Stepped, TopicInfo, TopicList
from protocol.wire.stamp import StampTuple
from simserver.replay.tape import Tape
from simserver.scenario import Scenario
from simserver.server.meter import Meter
from simserver.server.pacing import Pacer
from simserver.server.router import Op, refusal, shutting_down
from simserver.server.service import Service
from simserver.server.sessions import Client

_SLICE = 0.004  # wall-clock s of publishing before the sockets are read again
_REPORT_EVERY = 0.2  # s; a viewer's time bar moves this often


class Player(Service):
    """From `settings` it uses only the speed, the address and the keys."""

    def __init__(
        self,
        tape: Tape,
        settings: Scenario,
        *,
        start: float = 0.0,
        paused: bool = False,
        loop: bool = False,
        exit_at_end: bool = False,
    ) -> None:
        duration = tape.length / tape.rate
        if not 0 <= start <= duration:
            raise UserError(f"--start {start:g} is not within the recording's {duration:g} s")
        if start:
            tape.seek(round(start * tape.rate))
        keys = Path(settings.keys) if settings.keys else None
        super().__init__(settings.host, settings.port, keys, settings.insecure, Limits())
        self._tape, self._loops, self._exits = tape, loop and tape.length > 0, exit_at_end
        self._pacer = Pacer(1 / tape.rate, settings.speed_factor)
        self._meter = Meter(1 / tape.rate)
        self._ticks_to_play: float = 0 if paused else math.inf
        self._is_mid_tick = False
        self._report_due = 0.0
        self._published_shutdown = False
        self._steps: dict[Client, tuple[requests.Step, int]] = {}  # with the position to reach
        self.router.ops |= {
            requests.Get: Op("observer", self._get),
            requests.Topics: Op("observer", self._topics),
            requests.Step: Op("observer", self._step),
            requests.CancelStep: Op("observer", self._cancel_step),
            requests.Pause: Op("admin", self._pause),
            requests.Resume: Op("admin", self._resume),
            requests.SetSpeed: Op("admin", self._set_speed),
            requests.Seek: Op("admin", self._seek),
        }

    @property
    def stamp(self) -> StampTuple:
        return self._tape.stamp

    def welcome_details(self, client: Client) -> dict[str, Any]:
        return {
            "topics_port": self.topics.port,
            "dt": 1 / self._tape.rate,
            "lockstep": False,
            "race": topics.RACE in self._tape.opening,
        }

    def advance(self) -> float:
        now = time.perf_counter()
        if now >= self._report_due:
            self._report_due = now + _REPORT_EVERY
            self.topics.publish(topics.DIAGNOSTICS, self._diagnostics())
        if self._is_mid_tick:
            self._play(now, 0)
            return 0.0
        if not self._ticks_to_play:
            self._pacer.restart()
            return self._report_due - now
        if self._pacer.speed is not None and (wait := self._pacer.wait(now)) > 0:
            return wait
        self._play(now, self._pacer.take(now, self._most_ticks()))
        return 0.0

    def each_second(self, now: float) -> None:
        self._meter.close_second(now)

    def client_left(self, client: Client, lost: bool) -> None:
        super().client_left(client, lost)
        if client in self._steps:
            left = RequestError("lease_expired", "this client left while its step was pending")
            self._answer(client, refusal(left))

    def finish(self) -> None:
        for client in list(self._steps):
            self._answer(client, refusal(shutting_down()))
        if not self._published_shutdown:
            self.topics.publish(topics.EVENTS, Event(*self.stamp, "shutdown", None))

    def _most_ticks(self) -> int:
        """Several ticks may pass at once where the recording has no messages."""
        tape = self._tape
        goals = [goal for _, goal in self._steps.values()]
        furthest = min(max(tape.next_position, tape.position + 1), tape.length, *goals)
        return int(min(furthest - tape.position, self._ticks_to_play))

    def _play(self, now: float, ticks: int) -> None:
        self._tape.position += ticks
        self._ticks_to_play = max(self._ticks_to_play - ticks, 0)
        self._is_mid_tick = False
        for record in self._tape.due():
            self.topics.send(record.topic, record.payload)
            if record.topic == topics.EVENTS:
                self.topics.counts[record.topic] = record.message.n
                self._published_shutdown = record.message.kind == "shutdown"
            if time.perf_counter() - now > _SLICE:
                self._is_mid_tick = True
                break
        if ticks:
            self._meter.count(ticks, time.perf_counter() - now)
        if self._is_mid_tick:
            return
        for client, (_, goal) in list(self._steps.items()):
            if goal <= self._tape.position:
                self._answer(client, self._stepped())
        if self._tape.position == self._tape.length:
            self._reach_the_end()

    def _reach_the_end(self) -> None:
        if self._loops:
            self._tape.rewind()
            self._after_a_jump()
        elif self._exits:
            self.stop()
        else:
            self._ticks_to_play = 0
            self._report_due = 0.0

    def _after_a_jump(self) -> None:
        self._is_mid_tick = self._published_shutdown = False
        for client in list(self._steps):
            self._answer(client, self._stepped())

    def _answer(self, client: Client, reply: Reply) -> None:
        client.is_waiting, client.heard = False, time.perf_counter()
        self.router.answer(client, self._steps.pop(client)[0], reply)

    def _stepped(self) -> Stepped:
        return Stepped(*self.stamp, ok=True, cars={})

    def _diagnostics(self) -> Diagnostics:
        tape, meter = self._tape, self._meter
        cars = tape.latest.get(topics.CARS)
        return Diagnostics(
            *self.stamp,
            real_time_factor=meter.real_time_factor,
            tick_cost=meter.tick_cost,
            tick_cost_max=meter.tick_cost_max,
            overruns=self._pacer.overruns,
            refused=self.router.refused,
            cars=0 if cars is None else len(cars.message.cars),
            clients=[
                ClientInfo(each.name, each.role, 0, each.key) for each in self.router.sessions
            ],
            waiting_for=[],
            paused=not self._ticks_to_play,
            dropped_peers=self.dropped_peers,
            playback=Playback(
                tape.position / tape.rate, tape.length / tape.rate, self._loops, self._pacer.speed
            ),
            n=self.topics.counts.get(topics.DIAGNOSTICS, 0),
        )

    def _get(self, _client: Client, request: requests.Get) -> Reply:
        topic, tape = request.topic, self._tape
        if topic == topics.DIAGNOSTICS:
            return Got(msgspec.Raw(pack(self._diagnostics())))
        if topic in tape.latest:
            return Got(msgspec.Raw(tape.latest[topic].payload))
        if topic in self.client_topics.last:
            return Got(msgspec.Raw(self.client_topics.last[topic]))
        if topic in tape.counts:
            problem = f"{quoted(topic)} has no value at this point of the recording"
            raise RequestError("no_value", problem)
        raise RequestError("unknown_topic", unknown("recorded topic", topic, tape.counts))

    def _topics(self, _client: Client, _request: requests.Topics) -> Reply:
        tape = self._tape
        listed = [TopicInfo(topics.DIAGNOSTICS, Diagnostics.__name__, 1 / _REPORT_EVERY)]
        for topic in sorted(tape.counts):
            row = topics.lookup(topic)
            rate = tape.rate if row is not None and row.when == "tick" else None
            listed.append(TopicInfo(topic, type_name(topic), rate))
        published = [each for each in self.client_topics.listing() if each.topic not in tape.counts]
        return TopicList(listed + published)

    def _step(self, client: Client, request: requests.Step) -> None:
        if request.commands or request.columns:
            raise RequestError("unsupported", "this is a replay, so its cars take no commands")
        if client.is_waiting:
            raise RequestError("step_pending", "this client's last `step` has not been answered")
        Limits().check("step_ticks", request.ticks)
        self._steps[client] = (request, self._tape.position + request.ticks)
        client.is_waiting = True

    def _cancel_step(self, client: Client, _request: requests.CancelStep) -> Reply:
        if client in self._steps:
            self._answer(client, self._stepped())
        return Stamped(*self.stamp)

    def _pause(self, _client: Client, _request: requests.Pause) -> Reply:
        self._ticks_to_play = 0
        return self._done()

    def _resume(self, _client: Client, request: requests.Resume) -> Reply:
        self._ticks_to_play = request.ticks or math.inf
        return self._done()

    def _set_speed(self, _client: Client, request: requests.SetSpeed) -> Reply:
        self._pacer.set_speed(None if request.factor == "max" else request.factor)
        return self._done()

    def _seek(self, _client: Client, request: requests.Seek) -> Reply:
        self._tape.seek(round(request.time * self._tape.rate))
        self._pacer.restart()
        # Send the track and the cars first, so that a client knows the cars whose states follow.
        latest = self._tape.latest
        for topic in sorted(latest, key=lambda topic: topic not in (topics.INFO, topics.CARS)):
            self.topics.send(topic, latest[topic].payload)
        self._after_a_jump()
        return self._done()

    def _done(self) -> Reply:
        self._report_due = 0.0
        return Stamped(*self.stamp)
