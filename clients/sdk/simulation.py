"""`connect()`, and the connection that it returns."""

import logging
import os
import sys
import weakref
from pathlib import Path
from typing import Any

from clients.sdk.cars import Car, Fleet
from clients.sdk.session import Session
from clients.sdk.sockets import Dialer
from protocol.errors import RequestError
from protocol.files.toml import read_toml
from protocol.wire.address import parse_address
from protocol.wire.cars import read_vehicle
from protocol.wire.keys import ClientKey

log = logging.getLogger(__name__)


def connect(
    address: str | None = None,
    *,
    name: str | None = None,
    timeout: float = 30.0,
    lease: float = 3.0,
    key: str | Path | None = None,
) -> "Simulation":
    """Connect to a server, waiting up to `timeout` wall-clock seconds for one to appear.

    `address` is `host:port` or `host`, and `key` is a key file. They default to $SIMSERVER_ADDRESS
    and $SIMSERVER_KEY. `name` is shown to other clients, and defaults to the script's. If this
    process dies, its cars are removed after `lease` wall-clock seconds.
    """
    key = key or os.environ.get("SIMSERVER_KEY")
    dialer = Dialer(parse_address(address), read_toml(Path(key), ClientKey) if key else None)
    return Simulation(dialer, name or Path(sys.argv[0]).stem[:64], timeout, lease)


class Simulation(Session):
    """A connection to a server. Get one from `connect()`, and use it in a `with` block.

    `address` is the server's. `owned` has our cars' names, in the order in which we got them.
    """

    _fleet: "weakref.ref[Fleet] | None" = None

    @property
    def fleet(self) -> Fleet:
        """All of this connection's cars, to drive and read as arrays."""
        # The reference is weak, so that a connection is freed as soon as the program drops it.
        fleet = self._fleet() if self._fleet else None
        if fleet is None:
            fleet = Fleet(self)
            self._fleet = weakref.ref(fleet)
        return fleet

    def spawn(
        self, name: str | None = None, vehicle: str | Path | None = None, **fields: Any
    ) -> Car:
        """Add a car. `vehicle` is a preset's name or a TOML file.

        `fields` are the other keys of the `spawn` request, such as `pose` ([m, m, rad]), `speed`
        (m/s), `params` and `sensors`. If a notebook cell is run again, the new car replaces the
        one of the same name that the cell's earlier connection left behind.
        """
        return Car(self, self._spawn(name, vehicle, fields)[0])

    def spawn_many(
        self, count: int, name: str | None = None, vehicle: str | Path | None = None, **fields: Any
    ) -> Fleet:
        """Add `count` cars, named `name` and a number, and return this connection's fleet."""
        self._spawn(name, vehicle, fields | {"count": count})
        return self.fleet

    def claim(self, name: str | None = None) -> Car:
        """Take control of a car that nobody owns. Without `name`, it is this key's own car."""
        if name is None:
            return Car(self, self.call("claim")["cars"][0])
        try:
            self.call("claim", car=name)
        except RequestError as error:
            if error.code != "not_owner" or not self._holdings.free_car(name):
                raise
            self.call("claim", car=name)
        return Car(self, name)

    def _spawn(
        self, name: str | None, vehicle: str | Path | None, fields: dict[str, Any]
    ) -> list[str]:
        preset, params = read_vehicle(vehicle, fields.get("params"))
        fields = fields | {"name": name, "vehicle": preset, "params": params}
        if fields.get("pose") is not None:
            fields["pose"] = list(fields["pose"])
        try:
            reply = self.call("spawn", **fields)
        except RequestError as error:
            if error.code != "name_taken" or not self._holdings.free_name(name or ""):
                raise
            reply = self.call("spawn", **fields)
        for warning in reply.get("warnings", ()):
            log.warning("warning: %s", warning)
        return list(reply["cars"])
