"""A TCP proxy on loopback whose connections can be cut or stalled."""

import socket
import threading
from contextlib import contextmanager, suppress


class Proxy:
    def __init__(self, port, target_port):
        self.port, self._target = port, ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", port))
        self._sockets, self._refusing, self._flowing = set(), False, threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def cut(self):
        self._refusing = True
        _shut(*self._sockets.copy())
        try:
            yield
        finally:
            self._refusing = False

    @contextmanager
    def stalled(self):
        self._flowing.clear()
        try:
            yield
        finally:
            self._flowing.set()

    def close(self):
        _shut(self._listener, *self._sockets.copy())
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(self._target) as server:
            self._sockets |= {client, server}
            if not self._refusing:
                back = threading.Thread(target=self._pump, args=[server, client], daemon=True)
                back.start()
                self._pump(client, server)
                back.join()
            self._sockets -= {client, server}

    def _pump(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**18):
                self._flowing.wait()
                sink.sendall(data)
        _shut(source, sink)


def _shut(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
