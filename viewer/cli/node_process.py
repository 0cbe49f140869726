"""DICOM and jobs in a process of their own, so that neither they nor HTTP wait on the other's interpreter."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from functools import cache
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from storage.errors import UnavailableError, VoxportError
from viewer.cli.assembly import open_node
from viewer.cli.logs import configure_logging
from viewer.cli.settings import Settings

log = logging.getLogger(__name__)

_PING, _STOP = "ping", "stop"


class NodeProcess:
    """Restarts the process if it dies. The listening socket stays here, so callers only have to wait."""

    def __init__(self, settings: Settings, listener: socket.socket | None) -> None:
        self._settings, self._listener = settings, listener
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._process, self._connection = self._spawn()
        self._watcher = threading.Thread(target=self._watch, name="node-watcher", daemon=True)
        self._watcher.start()

    def check(self) -> dict[tuple[str, str], int]:
        """Gives its counts of associations and requests."""
        with self._lock:
            try:
                self._connection.send(_PING)
                if self._connection.poll(30):
                    return dict(self._connection.recv())
            except (OSError, EOFError):
                pass
        raise UnavailableError(
            "the DICOM process is not answering; the log says why, and it is being restarted"
        )

    def begin_stopping(self) -> None:
        self._stopping.set()
        with self._lock, suppress(OSError):
            self._connection.send(_STOP)

    def close(self) -> None:
        self.begin_stopping()
        with self._lock:
            try:
                self._process.wait(self._settings.shutdown_seconds + 20)
            except subprocess.TimeoutExpired:
                self._process.kill()
            self._connection.close()
        self._watcher.join()

    def _spawn(self) -> tuple[subprocess.Popen[bytes], Connection]:
        ours, theirs = Pipe()
        descriptors = [one.fileno() for one in (theirs, self._listener) if one]
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *map(str, descriptors)],
            pass_fds=descriptors,
            stdin=subprocess.DEVNULL,
        )
        theirs.close()
        ours.send(self._settings)
        return process, ours

    def _watch(self) -> None:
        while True:
            status = self._process.wait()
            if self._stopping.wait(0.5):
                return
            log.error("the DICOM process ended with status %s, and is restarted", status)
            with self._lock:
                if not self._stopping.is_set():
                    self._connection.close()
                    self._process, self._connection = self._spawn()


def _main(connection: Connection, listener: socket.socket | None) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(
            stop, signal.SIG_IGN
        )  # A terminal signals the whole group; the service says when to stop.
    settings: Settings = connection.recv()
    configure_logging(settings.log_level, settings.log_format)
    deadline = cache(lambda: time.monotonic() + settings.shutdown_seconds)
    with ExitStack() as stack:
        node = stack.enter_context(open_node(settings))
        # Jobs stop first, since a pull that is under way needs the listener.
        server = stack.enter_context(node.serving(listener, deadline)) if listener else None
        if "jobs" in settings.roles:
            stack.enter_context(node.running_jobs(deadline=deadline))
        try:
            while connection.recv() == _PING:
                connection.send(server.tallies.copy() if server else {})
        except (EOFError, OSError):
            os._exit(1)  # The service was killed. Free the port at once for its successor.


if __name__ == "__main__":
    try:
        _main(Connection(int(sys.argv[1])), socket.socket(fileno=int(sys.argv[2])) if sys.argv[2:] else None)
    except VoxportError as error:
        log.error("DICOM and jobs cannot start: %s", error)
        sys.exit(1)
