"""How far the world may move: pauses, --wait-for, and the lockstep barrier."""

import math

from simserver.server.owners import Owners
from simserver.server.quota import Quota
from simserver.server.sessions import Client


class Barrier:
    """With a `tick_allowance`, one driver's delays are also limited in total.

    Over any stretch of the run, the others then wait for it for no longer than the step time-out
    plus that many wall-clock seconds for each tick.
    """

    def __init__(
        self,
        owners: Owners,
        lockstep: bool,
        wait_for: int,
        step_timeout: float | None,
        tick_allowance: float | None = None,
    ) -> None:
        self.lockstep = lockstep
        self.step_timeout = step_timeout  # wall-clock s
        self.targets: dict[Client, int] = {}  # the tick that each pending step waits for
        self.holds: dict[Client, int] = {}
        self.idle: set[Client] = set()  # not waited for until their next step
        self.pause_at: float = math.inf  # a tick
        self.is_on_grid = False  # a race has not been started yet
        self.run_until: float = 0  # a tick; with no driver to wait for, the world runs to it
        self._owners = owners
        self._wait_for = wait_for
        self._tick_allowance = tick_allowance
        self._waiting_since: float | None = None
        self._delays: dict[Quota, tuple[float, int]] = {}  # s that others waited, as of a tick

    @property
    def cars_missing(self) -> int:
        """--wait-for applies once, even if the last car that it waited for goes again at once."""
        owners = self._owners
        return 0 if owners.most_owned >= self._wait_for else self._wait_for - len(owners.owner)

    @property
    def drivers(self) -> list[Client]:
        """The clients that lockstep waits for."""
        return [client for client in self._owners.cars if client not in self.idle]

    def end_wait_for(self) -> None:
        self._wait_for = 0

    def is_stopped(self, tick: int) -> bool:
        """Whether the world stands still for a reason other than a slow client."""
        return self._owners.most_owned < self._wait_for or tick >= self.pause_at or self.is_on_grid

    def needs_request(self, tick: int) -> bool:
        """Whether the world now waits for a client's step."""
        return self.lockstep and not self.targets and self.run_until <= tick < self.pause_at

    def limit(self, tick: int) -> float:
        """The furthest tick that a world which is not stopped may reach."""
        if not self.lockstep:
            return self.pause_at
        asked: float
        if drivers := self.drivers:
            asked = min([self.targets.get(client, tick) for client in drivers])
        else:
            asked = max(self.run_until, tick, *self.targets.values())
        return min(asked, self.pause_at, *self.holds.values())

    def late_clients(self, tick: int) -> list[Client]:
        if not self.lockstep or self.is_stopped(tick):
            return []
        drivers = self.drivers
        late = [client for client in drivers if client not in self.targets]
        if drivers or self.targets or self.run_until > tick:
            late += [client for client, held in self.holds.items() if held <= tick]
        return list(dict.fromkeys(late))

    def begin_step(self, client: Client, tick: int, ticks: int, now: float) -> None:
        if self._tick_allowance is not None and client not in self.idle:
            self._count_delay(client, tick, now)
        self.targets[client] = tick + ticks
        self.idle.discard(client)
        if client in self._owners.cars:
            self.run_until = 0

    def time_out(self, tick: int, now: float) -> tuple[list[Client], float]:
        """Stop waiting for those whose time is up. Returns them, and the seconds until the next."""
        late = self.late_clients(tick)
        if self.step_timeout is None or not late:
            self._waiting_since = None
            return [], math.inf
        if self._waiting_since is None:
            self._waiting_since = now
        deadline = self._waiting_since + self.step_timeout
        left = {client: deadline - self._delay(client, tick) - now for client in late}
        overdue = [client for client in late if left[client] <= 0]
        for client in overdue:
            self._count_delay(client, tick, now)
            if self.holds.get(client, math.inf) <= tick:
                del self.holds[client]
            if client not in self.targets:
                self.idle.add(client)
        if overdue and not self.targets:
            self.run_until = max(self.run_until, tick + 1)
        return overdue, max(min(left.values()), 0.0)

    def restart_timeout(self) -> None:
        self._waiting_since = None

    def follow_jump(self, ticks_moved: int) -> None:
        """The tick has jumped, by a reset or a restore."""
        self.pause_at += ticks_moved
        self.run_until = 0
        self._waiting_since = None
        self._delays.clear()

    def forget(self, client: Client) -> None:
        self.targets.pop(client, None)
        self.holds.pop(client, None)
        self.idle.discard(client)

    def _delay(self, client: Client, tick: int) -> float:
        """The seconds by which this client has held up the others beyond its allowance."""
        if self._tick_allowance is None:
            return 0.0
        seconds, since = self._delays.get(client.quota, (0.0, tick))
        return max(seconds - (tick - since) * self._tick_allowance, 0.0)

    def _count_delay(self, client: Client, tick: int, now: float) -> None:
        if self._tick_allowance is None or self._waiting_since is None or not self.targets:
            return
        total = self._delay(client, tick) + now - self._waiting_since
        # A quota belongs to a key, so connecting again does not clear the count.
        self._delays[client.quota] = min(total, self.step_timeout or 0.0), tick
