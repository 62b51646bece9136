"""A TCP relay on loopback that can lose its connections the way Wi-Fi or a NAT does."""

import contextlib
import socket
import threading


class Relay:
    def __init__(self, port):
        self._target = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self.port}"
        self._pairs = []
        threading.Thread(target=self._accept, daemon=True).start()

    def drop_silently(self):
        """Close the server's side of each connection, and tell the client nothing."""
        for _, upstream in list(self._pairs):
            with contextlib.suppress(OSError):
                upstream.shutdown(socket.SHUT_RDWR)

    def close(self):
        for each in (self._listener, *(each for pair in self._pairs for each in pair)):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                pair = self._listener.accept()[0], socket.create_connection(self._target)
                self._pairs.append(pair)
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)


def relay_topics(server, cleanup):
    """From now on, `hello` sends clients to a relay of the server's topics port."""
    relay = Relay(server.topics.port)
    cleanup.callback(relay.close)
    server.topics.port = relay.port
    return relay
