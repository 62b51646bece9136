"""A client on nothing but pyzmq and msgpack: `python plain_client.py [tcp://HOST:PORT]`."""

import itertools
import os
import sys

import msgpack
import zmq

address = (sys.argv[1:] or [os.environ.get("SIMSERVER_ADDRESS", "tcp://127.0.0.1:5750")])[0]
context = zmq.Context()
context.linger = 0
context.rcvtimeo = 30_000  # ms
control = context.socket(zmq.DEALER)
control.connect(address)
ids = itertools.count(1)


def call(op, **fields):
    control.send(msgpack.packb({"op": op, "id": next(ids), **fields}))
    reply = msgpack.unpackb(control.recv())
    if not reply["ok"]:
        sys.exit(reply["error"]["message"])
    return reply


welcome = call("hello", protocol=1, name="plain client")

topics = context.socket(zmq.SUB)
topics.connect(f"{address.rpartition(':')[0]}:{welcome['topics_port']}")
topics.subscribe("/events")
topics.subscribe(f"/sync/{os.getpid()}")
while not topics.recv_multipart()[0].startswith(b"/sync/"):  # now /events is live too
    pass

(name,) = call("spawn")["cars"]
print("event:", msgpack.unpackb(topics.recv_multipart()[1])["kind"])

for _ in range(30):
    state = call("step", commands={name: {"speed": 5.0}}, ticks=10)["cars"][name]
print(f"{name} is doing {state['vx']:.1f} m/s")
call("bye")
