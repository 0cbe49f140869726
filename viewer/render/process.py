"""The service's handle on one render worker, which it replaces when it dies or hangs."""

import os
import subprocess
import sys
import threading
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from storage.errors import VoxportError
from viewer.render.request import RenderingUnavailableError, Reply, Request
from viewer.render.settings import RenderSettings


class WorkerProcess:
    def __init__(self, settings: RenderSettings, niceness: int = 0) -> None:
        self._settings, self._niceness = settings, niceness
        self._lock = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._gl_name = ""
        self._closed = False

    def gl_name(self) -> str:
        """Starts the worker if need be. Raises if it cannot render."""
        running = self._running
        if not (self._gl_name and running and running[0].poll() is None):
            with self._lock:
                self._connection()
        return self._gl_name

    def ask(self, request: Request) -> Reply:
        with self._lock:
            connection = self._connection()
            reply = self._exchange(connection, request)
        assert isinstance(reply, Reply)
        return reply

    def close(self) -> None:
        self._closed = True
        if running := self._running:
            running[0].kill()
        with self._lock:
            self._end()

    def _connection(self) -> Connection:
        if self._running and self._running[0].poll() is not None:
            self._end()
        if self._closed:
            raise RenderingUnavailableError("the service is stopping")
        if self._running is None:
            ours, theirs = Pipe()
            arguments = (str(theirs.fileno()), str(self._settings.texture_mb))
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "viewer.render.worker", *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            theirs.close()
            self._running = (process, ours)
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + self._niceness)
            self._gl_name = str(self._exchange(ours, None))
        return self._running[1]

    def _exchange(self, connection: Connection, request: Request | None) -> object:
        try:
            if request:
                connection.send(request)
            if not connection.poll(self._settings.timeout if request else 60):
                raise RenderingUnavailableError(
                    f"the picture took more than {self._settings.timeout:g} s; ask for a smaller one, "
                    "or raise render.timeout"
                )
            answer = connection.recv()
            if isinstance(answer, VoxportError):
                raise answer
        except VoxportError:
            self._end()
            raise
        except (EOFError, OSError):
            raise RenderingUnavailableError(
                f"the render worker died (exit status {self._end()}), perhaps for lack of memory; "
                "a new one takes over, so try again"
            ) from None
        return answer

    def _end(self) -> int | None:
        running, self._running, self._gl_name = self._running, None, ""
        if running is None:
            return None
        running[1].close()
        running[0].kill()
        return running[0].wait()
