"""The SDK: what a user's program imports. The bundled clients use only this."""

from clients.sdk.cars import Car, Fleet
from clients.sdk.errors import KeyRefused, ServerEnded, ServerRestarted, ServerUnavailable
from clients.sdk.received import Received
from clients.sdk.simulation import Simulation, connect
from clients.sdk.subscription import Subscription
from protocol.errors import RequestError, UserError

__all__ = [
    "Car",
    "Fleet",
    "KeyRefused",
    "Received",
    "RequestError",
    "ServerEnded",
    "ServerRestarted",
    "ServerUnavailable",
    "Simulation",
    "Subscription",
    "UserError",
    "connect",
]
