"""The live server: it moves one world, when the clock and the clients allow."""

import functools
import math
import time
from pathlib import Path
from typing import Any

import msgspec

from protocol.errors import RequestError
from protocol.wire import inputs, requests, topics
from protocol.wire.messages import ClientInfo, Diagnostics, Settings
from protocol.wire.stamp import StampTuple
from simserver.kernels.jit import Kernel
from simserver.kernels.warm_up import warm_up
from simserver.physics import Vehicle, parts_of
from simserver.scenario import Scenario, empty_world, populate
from simserver.server.broadcast import Broadcast
from simserver.server.fair_play import FairPlay
from simserver.server.handlers import Handlers
from simserver.server.meter import Meter
from simserver.server.owners import Owners
from simserver.server.pacing import Pacer
from simserver.server.race_control import RaceControl, barrier_for
from simserver.server.race_handlers import RaceHandlers
from simserver.server.reservations import Reservations
from simserver.server.router import refusal, shutting_down
from simserver.server.sensor_feed import SensorFeed
from simserver.server.service import Service
from simserver.server.sessions import Client
from simserver.server.steps import Steps
from simserver.world import World

_SLICE = 0.004  # wall-clock s of ticks that may run before the sockets are read again
_BATCH_TIME = 0.02  # s; while the world stands still, changes are batched for this long


def _can_wait(expected: Vehicle | None, kernel: Kernel[..., Any]) -> bool:
    if expected is None or kernel in parts_of(expected).stages:
        return False
    return kernel.name.startswith(("simserver.physics.", "simserver.sensors."))


class Server(Service):
    def __init__(self, world: World, scenario: Scenario) -> None:
        keys = Path(scenario.keys) if scenario.keys else None
        super().__init__(scenario.host, scenario.port, keys, scenario.insecure, world.limits)
        self.world = world
        world.journal = []
        self.owners = Owners(world)
        self.barrier = barrier_for(self.owners, scenario, world.dt)
        self.pacer = Pacer(world.dt, scenario.speed_factor)
        self.steps = Steps(world, self.owners, self.barrier, self.router)
        feed = SensorFeed(world, self.topics, self.owners, self.barrier, self.steps)
        self.broadcast = Broadcast(world, self.topics, self.owners, feed, self._settings)
        self._scenario_cars = scenario.cars
        self._set_up_race(scenario)
        self.router.ops |= Handlers(
            world,
            self.owners,
            self.barrier,
            self.pacer,
            self.steps,
            self.broadcast,
            self.client_topics,
            self.diagnostics,
            self.fair_play.views,
        ).table()
        self._meter = Meter(world.dt)
        self._slice_ticks = 1
        self._paused = False
        self._published_at = 0.0
        self._published_cars = world.cars_version
        # A reset does not change this.
        self._ticks_left: float = math.inf
        if scenario.duration is not None:
            self._ticks_left = max(math.ceil(scenario.duration * world.settings.rate - 1e-6), 1)

    def _set_up_race(self, scenario: Scenario) -> None:
        world, owners, listener = self.world, self.owners, self.listener
        self.reservations = reservations = Reservations(world, owners, scenario.race is not None)
        self.race_control = control = RaceControl(
            world, owners, self.barrier, reservations, listener.banned, scenario.wait_for
        )
        self.fair_play = FairPlay(world, scenario.race, listener, reservations)
        self.router.sessions.key_quotas.update(self.fair_play.quotas.items())
        self.steps.views = self.fair_play.views
        for key, view in self.fair_play.views.items():
            self.topics.restrict(str(key), view)
        if scenario.race is not None:
            self.client_topics.reserved.add(topics.RACE)
        self.router.ops |= RaceHandlers(
            world, owners, reservations, self.steps, control, self.router, self.topics, listener
        ).table()

    @classmethod
    def of(cls, scenario: Scenario, expected: Vehicle | None = None) -> "Server":
        """A server that is ready to run. A bad track or a busy port is reported first.

        If only one vehicle is `expected`, a first start does not wait for other models or sensors.
        """
        server = cls(empty_world(scenario), scenario)
        try:
            warm_up(functools.partial(_can_wait, expected), has_spare_time=not scenario.lockstep)
            populate(server.world, scenario)
        except BaseException:
            server.listener.close(0)
            raise
        return server

    @property
    def stamp(self) -> StampTuple:
        return self.world.stamp

    def welcome_details(self, client: Client) -> dict[str, Any]:
        return {
            "topics_port": self.topics.port_of(client.key),
            "dt": self.world.dt,
            "lockstep": self.barrier.lockstep,
            "command_timeout": self.world.settings.command_timeout,
            "race": self.world.race is not None,
            "visibility": "sensors" if client.key in self.fair_play.views else "all",
        }

    def authorize(self, client: Client, request: requests.AnyRequest) -> None:
        self.fair_play.authorize(client, request)

    def run(self) -> None:
        self.reservations.read_scenario(self._scenario_cars, self.listener.keys)
        self.fair_play.warn_of_hidden_sensors()
        super().run()

    def advance(self) -> float:
        now, tick = time.perf_counter(), self.world.tick
        if (tick >= self.barrier.pause_at) != self._paused:
            self._announce_pause()
        if self.world.race is not None or self.barrier.is_on_grid:
            self.race_control.update(now)
        if self.barrier.is_stopped(tick):
            self.pacer.restart()
            self.barrier.restart_timeout()
            return self._idle(now, math.inf)
        limit = self.barrier.limit(tick)
        if limit <= tick:
            return self._idle(now, self._wait_for_late_clients(now))
        if self.pacer.speed is not None and (wait := self.pacer.wait(now)) > 0:
            return self._idle(now, wait)
        self._move(now, limit)
        # In lockstep the next thing to do is nearly always a request, so wait for it directly.
        self.expects_reply = self.barrier.needs_request(self.world.tick) and not self.stopping
        return _BATCH_TIME if self.expects_reply else 0.0

    def round_is_complete(self, client: Client | None) -> bool:
        asked = self.barrier.targets
        return self.barrier.lockstep and client in asked and len(asked) >= len(self.barrier.drivers)

    def each_second(self, now: float) -> None:
        self._meter.close_second(now)
        self.broadcast.changes()
        self.broadcast.publish(topics.DIAGNOSTICS, self.diagnostics())

    def diagnostics(self) -> Diagnostics:
        meter, cars = self._meter, self.owners.cars
        return Diagnostics(
            *self.stamp,
            real_time_factor=meter.real_time_factor,
            tick_cost=meter.tick_cost,
            tick_cost_max=meter.tick_cost_max,
            overruns=0 if self.barrier.lockstep else self.pacer.overruns,
            refused=self.router.refused,
            cars=len(self.world.cars),
            clients=[
                ClientInfo(c.name, c.role, len(cars.get(c, ())), c.key)
                for c in self.router.sessions
            ],
            waiting_for=[client.name for client in self.barrier.late_clients(self.world.tick)],
            waiting_for_cars=self.barrier.cars_missing or self.race_control.cars_missing,
            paused=self._paused,
            dropped_peers=self.dropped_peers,
        )

    def client_left(self, client: Client, lost: bool) -> None:
        super().client_left(client, lost)
        if client.is_waiting:
            left = RequestError("lease_expired", "this client left while its step was pending")
            self.steps.answer(client, refusal(left))
        self.steps.forget(client)
        self.barrier.forget(client)
        if lost:
            self.world.emit("client_lost", client=client.name)
        going, stopping = self.owners.release_all(client)
        if going:
            self.world.apply(inputs.Despawn(going))
        if stopping:
            self.world.apply(inputs.Stop(stopping))

    def finish(self) -> None:
        self.race_control.finish()
        self.broadcast.changes()
        self.broadcast.hash()
        self.steps.answer_all(refusal(shutting_down()))
        self.world.emit("shutdown")
        self.broadcast.changes()

    def _move(self, now: float, limit: float) -> None:
        world, broadcast = self.world, self.broadcast
        broadcast.changes()
        most = min(limit - world.tick, self._slice_ticks, self._ticks_left)
        if most > 1:
            soonest = min(broadcast.next_tick(), *self.barrier.targets.values(), math.inf)
            most = min(most, soonest - world.tick)
        ticks = self.pacer.take(now, int(most))
        world.step(ticks)
        broadcast.tick(ticks)
        if world.events:
            broadcast.changes()
        self.steps.answer_due()

        self.barrier.restart_timeout()
        spent = time.perf_counter() - now
        self._meter.count(ticks, spent)
        self._slice_ticks = min(int(ticks * _SLICE / (spent + 1e-9)) + 1, 4 * ticks)
        self._ticks_left -= ticks
        if self._ticks_left <= 0:
            self.stop()

    def _idle(self, now: float, wait: float) -> float:
        """Publishing /world/cars is O(cars), so batch consecutive spawns."""
        if self._published_cars != self.world.cars_version:
            if now - self._published_at < _BATCH_TIME:
                return min(wait, _BATCH_TIME)
            self._published_cars, self._slice_ticks = self.world.cars_version, 1
            self.broadcast.changes()
            self._published_at = time.perf_counter()
            return 0.0
        self.broadcast.changes()
        return wait

    def _wait_for_late_clients(self, now: float) -> float:
        overdue, wait = self.barrier.time_out(self.world.tick, now)
        for client in overdue:
            self.world.emit("step_timeout", client=client.name)
        return wait

    def _announce_pause(self) -> None:
        self._paused = not self._paused
        self.world.emit("pause" if self._paused else "resume")
        self.world.info_version += 1

    def _settings(self) -> Settings:
        return Settings(
            **msgspec.structs.asdict(self.world.settings),
            dt=self.world.dt,
            lockstep=self.barrier.lockstep,
            speed=self.pacer.speed,
            paused=self.world.tick >= self.barrier.pause_at,
        )
