"""What a driver's key may ask in a race. Every request is refused unless it is listed here."""

import logging
import time
from dataclasses import dataclass
from functools import partial

from protocol.errors import RequestError, quoted
from protocol.wire import requests, topics
from protocol.wire.race import RaceSettings
from simserver.server.listening import Listener
from simserver.server.quota import Quota
from simserver.server.reservations import Reservations
from simserver.server.sessions import Client
from simserver.server.visibility import SensorView
from simserver.world import World

log = logging.getLogger(__name__)

# With each op, the fields that a driver may set besides `id` and `retry`
DRIVER_REQUESTS = {
    "ping": "",
    "bye": "",
    "get": "topic",
    "topics": "",
    "claim": "car",
    "release": "car",
    "recover": "car",
    "command": "commands columns",
    "step": "commands columns ticks as_columns",
    "cancel_step": "",
    "stand_by": "",
    "publish": "topic message",
}
GROUND_TRUTH_REQUESTS = {"hash": "", "snapshot": ""}  # also allowed with visibility = "all"

_TIME_SHARE = 0.1  # of the server's time, for one key
_MAX_BACKLOG = 16  # requests; a longer one would delay the key's step, and so the other drivers
_MESSAGE_COST = 256  # bytes that each published message counts for, in addition to its size


@dataclass
class _PublishBudget:
    bytes_left: float
    wall_time: float
    world_time: float


class FairPlay:
    """It applies to the drivers' keys on a server with [race], and to nobody else."""

    def __init__(
        self,
        world: World,
        settings: RaceSettings | None,
        listener: Listener,
        reservations: Reservations,
    ) -> None:
        members = listener.keys.members if listener.keys and settings else {}
        drivers = [name for name, member in members.items() if member.role == "driver"]
        rate = world.limits.race_request_rate
        self.quotas = {key: Quota(rate, _TIME_SHARE, _MAX_BACKLOG) for key in drivers}
        self.views: dict[str | None, SensorView] = {}
        self._world, self._reservations = world, reservations
        self._budgets: dict[str, _PublishBudget] = {}
        allowed = DRIVER_REQUESTS | GROUND_TRUTH_REQUESTS
        if settings is not None and settings.visibility == "sensors":
            allowed = DRIVER_REQUESTS
            for key in drivers:
                self.views[key] = SensorView(world, settings, partial(reservations.cars_of, key))
            if listener.keys is None:
                log.warning(
                    'warning: visibility = "sensors" hides nothing without --keys, because every '
                    "client is then an admin"
                )
        self._allowed = {op: {"id", "retry", *fields.split()} for op, fields in allowed.items()}

    def warn_of_hidden_sensors(self) -> None:
        fitted = {kind for config in self._world.cars.configs for kind in config.fitted}
        for view in list(self.views.values())[:1]:
            for kind in sorted(each for each in fitted if not view.shows_sensor(each)):
                log.warning(
                    "warning: drivers do not get the sensor %r, because a plug-in can read the "
                    "ground truth; to allow it, add it to `plugin_sensors` in [race]",
                    kind,
                )

    def authorize(self, client: Client, request: requests.AnyRequest) -> None:
        if client.key is None or client.key not in self.quotas:
            return
        op = str(request.__struct_config__.tag)
        if op not in self._allowed:
            hint = "; use `claim` to get your car" if op == "spawn" else ""
            raise RequestError("forbidden", f"a driver cannot use `{op}` in this race{hint}")
        for field in request.__struct_fields__:
            if field not in self._allowed[op] and getattr(request, field) not in (None, False):
                raise RequestError("forbidden", f"a driver cannot set `{field}` in this race")
        if isinstance(request, requests.Publish):
            self._check_topic(client.key, request.topic)
            self._charge(client.key, len(request.message) + _MESSAGE_COST)

    def _check_topic(self, key: str, topic: str) -> None:
        """A driver must not replace a rival's markers, or pose as one of its sensors."""
        if topic.startswith((topics.MARKERS, "/cars/")):
            car = topic.split("/")[2]
            if car in self._world.cars and self._reservations.key_of.get(car) != key:
                raise RequestError("forbidden", f"{quoted(topic)} belongs to another driver's car")

    def _charge(self, key: str, size: int) -> None:
        """The budget fills with wall-clock and simulated time, so a fast run does not starve it."""
        rate, now, world_time = (
            self._world.limits.race_publish_rate,
            time.monotonic(),
            self._world.time,
        )
        self._world.limits.check("race_publish_rate", size)
        budget = self._budgets.setdefault(key, _PublishBudget(rate, now, world_time))
        elapsed = now - budget.wall_time + max(world_time - budget.world_time, 0.0)
        budget.bytes_left = min(budget.bytes_left + elapsed * rate, rate)
        budget.wall_time, budget.world_time = now, world_time
        if size > budget.bytes_left:
            raise RequestError(
                "rate_limited",
                f"a driver may publish {rate:,} bytes a second (limits.race_publish_rate)",
            )
        budget.bytes_left -= size
