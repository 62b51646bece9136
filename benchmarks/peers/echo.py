"""The floor for a round trip: a ROUTER that unpacks a request and packs it again."""

import msgpack
import zmq

socket = zmq.Context().socket(zmq.ROUTER)
socket.rcvtimeo = 60_000  # ms; it ends by itself if it is forgotten
print(f"ready tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}", flush=True)
packer = msgpack.Packer()
while True:
    identity, payload = socket.recv_multipart()
    socket.send_multipart([identity, packer.pack(msgpack.unpackb(payload) | {"ok": True})])
