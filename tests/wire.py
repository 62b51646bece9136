"""Clients on nothing but pyzmq and msgpack, as an outside program would write them."""

import itertools
import re
import secrets
from socket import create_connection

import msgpack
import numpy as np
import zmq

PATIENCE = 60  # s; only a failing test waits this long


def to_wire(values, dtype="<f8"):
    array = np.asarray(values, dtype)
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": array.tobytes()}


def from_wire(array):
    return np.frombuffer(array["data"], array["dtype"]).reshape(array["shape"])


def curve_options(key_file):
    keys = dict(re.findall(r'(\w+) = "(.*)"', key_file.read_text()))
    names = {"publickey": "public", "secretkey": "secret", "serverkey": "server_public"}
    return {f"curve_{option}": keys[name].encode() for option, name in names.items()}


def _open(kind, address, **options):
    socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.rcvtimeo = PATIENCE * 1000
    for name, value in options.items():
        setattr(socket, name, value)
    if address is not None:
        socket.connect(address)
    return socket


class Wire:
    """A DEALER that has said hello, unless `hello` is false. Its lease is long by default.

    `key` is a key file, and `options` are the socket's.
    """

    def __init__(self, address, hello=True, key=None, options=None, **fields):
        self.address = address
        self.curve = curve_options(key) if key else {}
        self.socket = _open(zmq.DEALER, address, **self.curve, **options or {})
        self._ids = itertools.count(1)
        self._early = {}
        self._listeners = []
        if hello:
            self.welcome = self.call("hello", **{"protocol": 1, "lease": 600, **fields})

    def send(self, op, **fields):
        """Send a request and give its id, for `reply`."""
        request = {"op": op, "id": next(self._ids), **fields}
        self.socket.send(msgpack.packb(request))
        return request["id"]

    def reply(self, request_id):
        while request_id not in self._early:
            reply = msgpack.unpackb(self.socket.recv())
            self._early[reply["id"]] = reply
        return self._early.pop(request_id)

    def is_answered(self, request_id):
        """Whether the reply came before that of a later ping."""
        self.call("ping")
        return request_id in self._early

    def call(self, op, **fields):
        reply = self.reply(self.send(op, **fields))
        assert reply["ok"], reply
        return reply

    def refusal(self, op, **fields):
        reply = self.reply(self.send(op, **fields))
        assert not reply["ok"], reply
        return reply["error"]

    def get(self, topic):
        return self.call("get", topic=topic)["message"]

    def listen(self, *prefixes, **options):
        address = f"{self.address.rpartition(':')[0]}:{self.welcome['topics_port']}"
        self._listeners.append(Listener(address, prefixes, **self.curve, **options))
        return self._listeners[-1]

    def close(self):
        for each in (self, *self._listeners):
            each.socket.close()


class Listener:
    """A SUB whose subscriptions are live."""

    def __init__(self, address, prefixes, **options):
        self.socket = _open(zmq.SUB, address, **{"rcvhwm": 0, **options})
        for prefix in prefixes:
            self.socket.subscribe(prefix)
        self._early = []
        self._early = self.so_far()

    def next(self):
        if self._early:
            return self._early.pop(0)
        topic, payload = self.socket.recv_multipart()
        return topic.decode(), msgpack.unpackb(payload)

    def until(self, **fields):
        """The next message that has these values."""
        while True:
            _, message = self.next()
            if all(message.get(key) == value for key, value in fields.items()):
                return message

    def so_far(self):
        """Every (topic, message) that the server has published and we have not read."""
        token = f"/sync/{secrets.token_hex(8)}"
        self.socket.subscribe(token)
        received = list(itertools.takewhile(lambda each: each[0] != token, iter(self.next, None)))
        self.socket.unsubscribe(token)
        return [each for each in received if not each[0].startswith("/sync/")]


def raw_peer(port, kind):
    """A plain TCP socket that has done the ZMTP 3.0 handshake, to send what ZeroMQ would not."""
    raw = create_connection(("127.0.0.1", port), PATIENCE)
    greeting = b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0")
    ready = b"\x05READY\x0bSocket-Type" + len(kind).to_bytes(4, "big") + kind
    raw.sendall(greeting + bytes([4, len(ready)]) + ready)
    read_until(raw, b"Socket-Type")
    return raw


def read_until(raw, mark):
    received = b""
    while mark not in received:
        data = raw.recv(4096)
        assert data, "the server closed the connection"
        received += data
