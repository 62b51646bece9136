"""What users import. The bundled clients use nothing more."""

from clients.sdk.cars import Car, Fleet
from clients.sdk.errors import KeyRefused, ServerEnded, ServerRestarted, ServerUnavailable
from clients.sdk.simulation import Simulation, connect
from clients.sdk.subscription import Received, Subscription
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
