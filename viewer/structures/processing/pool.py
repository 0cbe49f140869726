"""The service's handles on the plug-in processes: one for each core, kept for the next run."""

import os
import subprocess
import sys
import threading
import time
from multiprocessing import Pipe
from typing import Any

from storage.errors import VoxportError
from viewer.structures.processing.protocol import Apply, Check, Describe, PluginError
from viewer.structures.samples import CORES

_LOADING_SECONDS = 60
_POLL_SECONDS = 0.05


class CancelledError(VoxportError):
    code = "cancelled"


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "viewer.structures.processing.worker", str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        theirs.close()
        os.setpriority(os.PRIO_PROCESS, self.process.pid, os.getpriority(os.PRIO_PROCESS, 0) + 5)

    def end(self) -> int:
        self.process.kill()
        self.connection.close()
        return self.process.wait()


class Pool:
    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._closed = threading.Event()

    def ask(self, request: Describe | Check | Apply, stop: threading.Event | None = None) -> Any:
        """Setting `stop` ends the process in the middle of its work."""
        worker = self._take()
        try:
            answer = self._exchange(worker, request, stop or self._closed)
        except (EOFError, OSError):
            raise PluginError(
                f"the plug-in {request.name} crashed, with exit status {worker.end()}"
            ) from None
        except BaseException:
            worker.end()
            raise
        if len(self._idle) < CORES and not self._closed.is_set():
            self._idle.append(worker)
        else:
            worker.end()
        if isinstance(answer, VoxportError):
            raise answer
        return answer

    def close(self) -> None:
        self._closed.set()
        while self._idle:
            self._idle.pop().end()

    def _take(self) -> _Worker:
        try:
            while (worker := self._idle.pop()).process.poll() is not None:
                worker.end()
        except IndexError:
            return _Worker()
        return worker

    def _exchange(self, worker: _Worker, request: Describe | Check | Apply, stop: threading.Event) -> object:
        started = time.monotonic()
        worker.connection.send(request)
        while not worker.connection.poll(_POLL_SECONDS):
            if stop.is_set() or self._closed.is_set():
                raise CancelledError("it was cancelled" if stop.is_set() else "the service is stopping")
            if not isinstance(request, Apply) and time.monotonic() > started + _LOADING_SECONDS:
                raise PluginError(f"the plug-in {request.name} did not load within {_LOADING_SECONDS} s")
        return worker.connection.recv()
