"""Short messages between the processes on one PostgreSQL, by LISTEN and NOTIFY. They can be lost."""

import logging
import queue
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from storage.index.backends import Backend, Postgres

log = logging.getLogger(__name__)

_CHANNEL = "voxport"
_RETRY_SECONDS = 1


class Signals:
    """On SQLite it does nothing. `hear` is not told of this process's own signals."""

    def __init__(self, backend: Backend, hear: Callable[[str], None]) -> None:
        self._backend, self._hear = backend, hear
        self._outgoing: queue.Queue[str] = queue.Queue(1000)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="signals", daemon=True)
        self._bell, self._clapper = socket.socketpair()
        self._clapper.setblocking(False)

    def start(self) -> None:
        if isinstance(self._backend, Postgres):
            self._thread.start()

    def send(self, text: str) -> None:
        """It never blocks. The text is under 8,000 bytes."""
        with suppress(queue.Full, OSError):
            if self._thread.is_alive():
                self._outgoing.put_nowait(text)
                self._clapper.send(b".")

    def close(self) -> None:
        self._stopping.set()
        self._clapper.close()
        if self._thread.is_alive():
            self._thread.join(6)
        self._bell.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                pooled = self._backend.engine.raw_connection()
                connection: Any = pooled.driver_connection
                pooled.detach()
                with connection:
                    self._relay(connection)
            except self._backend.failures as error:
                log.debug("signals wait for the database: %s", type(error).__name__)
                self._stopping.wait(_RETRY_SECONDS)

    def _relay(self, connection: Any) -> None:
        connection.execute(f"LISTEN {_CHANNEL}")
        poller = select.poll()
        for source in (connection.fileno(), self._bell):
            poller.register(source, select.POLLIN)
        while not self._stopping.is_set():
            while not self._outgoing.empty():
                connection.execute("SELECT pg_notify(%s, %s)", (_CHANNEL, self._outgoing.get()))
            for signal in list(connection.notifies(timeout=0)):
                if signal.pid != connection.info.backend_pid:
                    self._hear(signal.payload)
            if any(source == self._bell.fileno() for source, _ in poller.poll(1000)):
                self._bell.recv(4096)
