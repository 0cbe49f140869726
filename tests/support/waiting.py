import os
import socket
import threading
import time


def until(condition, seconds=40):
    """Polls for something that gives no signal, and returns its first true value."""
    deadline, pause = time.monotonic() + seconds, threading.Event()
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        pause.wait(0.02)
    return value


_given = set()


def free_port():
    """From below the range that the kernel hands to clients, so that none takes it before it is bound."""
    first = 20_000 + 1500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])  # Apart for each worker.
    for port in range(first, 32_000):
        if port not in _given:
            _given.add(port)
            with socket.socket() as probe:
                try:
                    probe.bind(("127.0.0.1", port))
                except OSError:
                    continue
                return port
    raise AssertionError("no port is free")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
