"""DICOM and jobs in a process of their own, so that neither they nor HTTP wait on the other's interpreter."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from storage.errors import UnavailableError
from viewer.cli.assembly import open_node
from viewer.cli.logs import configure_logging
from viewer.cli.settings import Settings

log = logging.getLogger(__name__)

_PING, _STOP = "ping", "stop"


class NodeProcess:
    """Restarts the process if it dies. The listening socket stays here, so callers only have to wait."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings, self._listener = settings, listener
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._process, self._connection = self._spawn()
        self._watcher = threading.Thread(target=self._watch, name="node-watcher", daemon=True)
        self._watcher.start()

    def check(self) -> None:
        with self._lock:
            try:
                self._connection.send(_PING)
                if self._connection.poll(30) and self._connection.recv() == _PING:
                    return
            except (OSError, EOFError):
                pass
        raise UnavailableError(
            "the DICOM process is not answering; the log says why, and it is being restarted"
        )

    def close(self) -> None:
        self._stopping.set()
        with self._lock:
            try:
                self._connection.send(_STOP)
                self._process.wait(20)
            except (OSError, subprocess.TimeoutExpired):
                self._process.kill()
            self._connection.close()
        self._watcher.join()

    def _spawn(self) -> tuple[subprocess.Popen[bytes], Connection]:
        ours, theirs = Pipe()
        descriptors = (theirs.fileno(), self._listener.fileno())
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


def _main(connection: Connection, listener: socket.socket) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(
            stop, signal.SIG_IGN
        )  # A terminal signals the whole group; the service says when to stop.
    settings: Settings = connection.recv()
    configure_logging(settings.log_level)
    with open_node(settings) as node, node.serving(listener), node.running_jobs():
        try:
            while connection.recv() == _PING:
                connection.send(_PING)
        except (EOFError, OSError):
            os._exit(1)  # The service was killed. Free the port at once for its successor.


if __name__ == "__main__":
    _main(Connection(int(sys.argv[1])), socket.socket(fileno=int(sys.argv[2])))
