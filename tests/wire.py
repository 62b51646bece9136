"""Clients on nothing but pyzmq and msgpack, as an outside program would write them."""

import itertools
import secrets

import msgpack
import numpy as np
import zmq

PATIENCE = 60  # s; only a failing test waits this long


def to_wire(values, dtype="<f8"):
    array = np.asarray(values, dtype)
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": array.tobytes()}


def from_wire(array):
    return np.frombuffer(array["data"], array["dtype"]).reshape(array["shape"])


def _open(kind, address, **options):
    socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.rcvtimeo = PATIENCE * 1000
    for name, value in options.items():
        setattr(socket, name, value)
    socket.connect(address)
    return socket


class Wire:
    """A DEALER that has said hello, unless `hello` is false. Its lease is long by default."""

    def __init__(self, address, hello=True, **fields):
        self.address = address
        self.socket = _open(zmq.DEALER, address)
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
        self._listeners.append(Listener(address, prefixes, **options))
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
