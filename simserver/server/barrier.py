"""How far the world may move: pauses, --wait-for, and the lockstep barrier."""

import math

from simserver.server.owners import Owners
from simserver.server.sessions import Client


class Barrier:
    def __init__(
        self, owners: Owners, lockstep: bool, wait_for: int, step_timeout: float | None
    ) -> None:
        self.lockstep = lockstep
        self.targets: dict[Client, int] = {}  # the tick that each pending step waits for
        self.holds: dict[Client, int] = {}
        self.pause_at: float = math.inf  # a tick
        self._owners = owners
        self._wait_for = wait_for
        self._step_timeout = step_timeout
        self._held_since: float | None = None
        self._excused_until = 0  # a tick; late clients are not waited for before it

    @property
    def cars_missing(self) -> int:
        """--wait-for applies once, even if the last car that it waited for goes again at once."""
        owners = self._owners
        return 0 if owners.most_owned >= self._wait_for else self._wait_for - len(owners.owner)

    def is_stopped(self, tick: int) -> bool:
        """Whether the world stands still through no client's slowness."""
        return self._owners.most_owned < self._wait_for or tick >= self.pause_at

    def is_idle(self, tick: int) -> bool:
        """Whether only a request can move the world on."""
        return (
            self.lockstep
            and not self.targets
            and self._step_timeout is None
            and tick < self.pause_at
        )

    def limit(self, tick: int) -> float:
        """The furthest tick that a world which is not stopped may reach."""
        if not self.lockstep:
            return self.pause_at
        asked = self._asked(tick)
        if self.holds:
            asked = min(asked, *self.holds.values())
        return min(max(asked, self._excused_until), self.pause_at)

    def late_clients(self, tick: int) -> list[Client]:
        if not self.lockstep or self.is_stopped(tick):
            return []
        late = [client for client in self._owners.cars if client not in self.targets]
        if self._owners.cars or self.targets:
            late += [client for client, held in self.holds.items() if held <= tick]
        return list(dict.fromkeys(late))

    def timeout_left(self, tick: int, now: float) -> float:
        """Seconds until the clients that hold the world at `tick` have had their time."""
        if self._step_timeout is None or not self.late_clients(tick):
            self._held_since = None
            return math.inf
        if self._held_since is None:
            self._held_since = now
        return self._held_since + self._step_timeout - now

    def time_out_late_clients(self, tick: int) -> None:
        """Go as far as the punctual have asked, and then wait again."""
        owners = [target for client, target in self.targets.items() if client in self._owners.cars]
        self._excused_until = min(owners or self.targets.values(), default=tick + 1)

    def restart_timeout(self) -> None:
        self._held_since = None

    def follow_jump(self, ticks_moved: int) -> None:
        """The tick has jumped, by a reset or a restore."""
        self.pause_at += ticks_moved
        self._excused_until = 0
        self._held_since = None

    def forget(self, client: Client) -> None:
        self.targets.pop(client, None)
        self.holds.pop(client, None)

    def _asked(self, tick: int) -> int:
        if not self._owners.cars:
            return max(self.targets.values(), default=tick)
        return min([self.targets.get(client, tick) for client in self._owners.cars])
