"""What can go wrong between a client and its server, other than a refused request."""

from protocol.errors import UserError


class ServerUnavailable(UserError):
    """No answer came in time. The connection can be used again."""


class ServerRestarted(UserError):
    """Another server now answers at the address. The connection has joined it, with no cars."""


class ServerEnded(UserError):
    """The server has shut down normally."""


class KeyRefused(UserError):
    """The server needs a key, needs a different key, or runs without keys."""
