"""A user's controller for the sweeps' tests, with nothing but pyzmq and msgpack so it starts soon.

driver.py CAR STEPS [speed=…] [steer=…] [delay=…] [then=fail|hang|vanish] [notes=FOLDER]
"""

import os
import sys
import time
from pathlib import Path

import msgpack
import zmq

car, steps, *rest = sys.argv[1:]
options = dict(word.split("=", 1) for word in rest)
delay, then = float(options.get("delay", 0)), options.get("then")
socket = zmq.Context().socket(zmq.REQ)
socket.connect(os.environ["SIMSERVER_ADDRESS"])


def call(op, **fields):
    socket.send(msgpack.packb({"op": op, "id": 1, **fields}))
    reply = msgpack.unpackb(socket.recv())
    if not reply["ok"]:
        sys.exit(reply["error"]["message"])
    return reply


time.sleep(delay)
call("hello", protocol=1, lease=0.05)
if car.startswith("+"):
    car = call("spawn", name=car[1:])["cars"][0]
else:
    call("claim", car=car)
for _ in range(int(steps)):
    if "count_cars" in options:  # a driver whose every command depends on who else is there
        time.sleep(delay / 4)
        options["speed"] = len(call("get", topic="/world/cars")["message"]["cars"])
    command = {key: float(options[key]) for key in ("speed", "steer", "throttle") if key in options}
    call("step", ticks=100, commands={car: command})

if "notes" in options:
    notes = Path(options["notes"])
    (notes / f"{os.getpid()}-{os.getppid()}.pid").touch()
    while then == "hang" and not (notes / "go").exists():
        time.sleep(0.02)
if then == "fail":
    sys.exit(f"cannot read {Path.cwd() / 'gains.txt'}")
if then != "vanish":
    time.sleep(delay)
    call("bye")
