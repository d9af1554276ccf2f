"""A TCP proxy that adds latency, cuts connections, or falls silent."""

from __future__ import annotations

import contextlib
import math
import queue
import socket
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from .ports import LOOPBACK


class Proxy:
    """Forwards a loopback port to a server, from its creation until ``close``.

    Parameters
    ----------
    delay
        Seconds added to each round trip, half in each direction. Bandwidth is not limited.

    Attributes
    ----------
    port
        Where clients connect, on 127.0.0.1.
    connections
        How many connections have been accepted.
    round_trips
        How often a client has spoken first, or again after the server did.
    bytes_received
        How many bytes the server has sent.
    """

    def __init__(self, host: str, port: int, delay: float = 0) -> None:
        self.delay = delay
        self.connections = self.round_trips = self.bytes_received = 0
        self._server = (host, port)
        self._last_heard = math.inf
        self._sockets: set[socket.socket] = set()
        self._lock = threading.Lock()
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self._listener.getsockname()[1]
        _spawn(self._accept)

    def cut(self) -> None:
        """Drop every open connection. New ones are still accepted."""
        with self._lock:
            for end in self._sockets:
                _shut(end)

    def fall_silent(self, after: int = 0) -> None:
        """Allow so many more round trips, then drop all bytes for good, and close nothing."""
        self._last_heard = self.round_trips + after

    def close(self) -> None:
        """Stop listening, and drop every connection."""
        _shut(self._listener)
        self._listener.close()
        self.cut()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.connections += 1
                _spawn(self._serve, client)

    def _serve(self, client: socket.socket) -> None:
        with contextlib.suppress(OSError), client, socket.create_connection(self._server) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answered = True

            def asked(size: int) -> None:
                nonlocal answered
                self.round_trips += answered
                answered = False

            def told(size: int) -> None:
                nonlocal answered
                self.bytes_received += size
                answered = True

            with self._lock:
                self._sockets |= {client, server}
            replies = _spawn(self._forward, server, client, told)
            self._forward(client, server, asked)
            replies.join()
            with self._lock:
                self._sockets -= {client, server}

    def _forward(
        self, source: socket.socket, sink: socket.socket, count: Callable[[int], None]
    ) -> None:
        # Reading goes on while earlier bytes wait, or the delay would be paid for each chunk.
        waiting: queue.SimpleQueue[tuple[float, bytes] | None] = queue.SimpleQueue()

        def deliver() -> None:
            with contextlib.suppress(OSError):
                for due, chunk in iter(waiting.get, None):
                    if (early := due - time.monotonic()) > 0:
                        time.sleep(early)
                    sink.sendall(chunk)
            _shut(sink)
            _shut(source)

        writer = _spawn(deliver)
        with contextlib.suppress(OSError):
            while chunk := source.recv(2**20):
                count(len(chunk))
                if self.round_trips <= self._last_heard:
                    waiting.put((time.monotonic() + self.delay / 2, chunk))
        waiting.put(None)
        writer.join()


def _spawn(function: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _shut(end: socket.socket) -> None:
    with contextlib.suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
