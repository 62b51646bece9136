"""What can go wrong between a client and its server, beside a refused request."""

from protocol.errors import UserError


class ServerUnavailable(UserError):
    """No answer came in time. The connection can be used again."""


class ServerRestarted(UserError):
    """Another server now answers at the address. The connection has joined it, with no cars."""


class ServerEnded(UserError):
    """The server shut down in good order."""


class KeyRefused(UserError):
    """The server needs a key, or another one."""
