"""A real PostgreSQL and an S3 server, both on loopback, that a test can take away and bring back."""

import itertools
import json
import logging
import os
import shutil
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import psycopg
import requests
from werkzeug.serving import make_server

from storage.archive.places import Places
from storage.settings import IndexSettings, S3Settings
from tests.support.needs import lacking
from tests.support.waiting import free_port

_numbers = itertools.count()


class Postgres:
    def __init__(self, programs, folder):
        self._programs, self._folder, self.port = programs, folder, free_port()

    def run(self, program, *arguments):
        done = subprocess.run(
            [self._programs / program, "-D", self._folder, *arguments],
            user=self._folder.owner() if os.geteuid() == 0 else None,
            cwd=self._folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self.run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def crash(self):
        self.run("pg_ctl", "stop", "-m", "immediate")

    def url(self, database):
        return f"postgresql://voxport@127.0.0.1:{self.port}/{database}"

    def database(self):
        """The `[index]` settings of a new one."""
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {(name := f'test{next(_numbers)}')}")
        return {"url": self.url(name)}


@contextmanager
def running_postgres():
    found = [*filter(None, [shutil.which("initdb")]), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    if not found:
        lacking("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:
        if os.geteuid() == 0:  # It refuses to run as root.
            shutil.chown(folder, "postgres")
        server = Postgres(Path(found[0]).resolve().parent, Path(folder))
        # A linguistic collation, as most databases have, which sorts unlike SQLite.
        collation = ("--locale=C.UTF-8", "--locale-provider=icu", "--icu-locale=en-US")
        server.run("initdb", "-U", "voxport", "-A", "trust", "-E", "UTF8", "--no-sync", *collation)
        server.start()
        try:
            yield server
        finally:
            server.crash()


class Served:
    """A WSGI application in this process."""

    def __init__(self, application, name="127.0.0.1"):
        self._application, self._port = application, free_port()
        self.url = f"http://{name}:{self._port}"
        logging.getLogger("werkzeug").setLevel(logging.ERROR)

    def start(self):
        self._server = make_server("127.0.0.1", self._port, self._application, threaded=True)
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True)
        self._thread.start()

    def crash(self):
        self._server.shutdown()
        self._thread.join()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()


class ObjectStore(Served):
    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app

        super().__init__(create_backend_app("s3"))

    def bucket(self, **more):
        """The `[s3]` settings of a new one."""
        requests.put(f"{self.url}/{(name := f'bucket{next(_numbers)}')}", timeout=30).raise_for_status()
        return {"bucket": name, "endpoint": self.url, "access_key": "dummy", "secret_key": "dummy", **more}


def places_of(index=None, s3=None):
    return Places(IndexSettings(**index or {}), S3Settings(**s3 or {}))


def as_settings(sections):
    """The same as TOML."""
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in section.items())
        for name, section in sections.items()
    )
