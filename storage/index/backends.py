"""What differs between SQLite and PostgreSQL: connecting, beginning, and what a failure means.

On both, one transaction writes at a time, so the code above can read and then write with no further locks.
"""

import sqlite3
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from storage.errors import SettingsError, StorageFullError, UnavailableError, VoxportError

# Parameters hold patient names, and errors reach the log.
_OPTIONS: dict[str, Any] = {"hide_parameters": True, "max_overflow": -1, "pool_size": 8}
_WRITE_LOCK = 0x766F78706F7274  # "voxport"


class Backend(ABC):
    engine: Engine
    name: str
    """For messages. It holds no password."""
    failures: tuple[type[Exception], ...]
    begin_read: str
    begin_write: str

    @abstractmethod
    def explained(self, cause: BaseException) -> VoxportError | None:
        """None for a fault of ours, not of the database."""


class Sqlite(Backend):
    failures = (DBAPIError, sqlite3.DatabaseError)
    begin_read, begin_write = "BEGIN", "BEGIN IMMEDIATE"

    def __init__(self, path: Path) -> None:
        self.name, arguments = str(path), {"timeout": 30, "isolation_level": None}
        self.engine = create_engine(
            URL.create("sqlite", database=self.name), connect_args=arguments, **_OPTIONS
        )
        event.listen(self.engine, "connect", _configure_sqlite)

    def explained(self, cause: BaseException) -> VoxportError | None:
        if isinstance(cause, sqlite3.IntegrityError | sqlite3.ProgrammingError):
            return None
        code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_FULL:
            return StorageFullError("the disk that holds the index is full; free some space")
        damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        remedy = f"; move {self.name} aside and run `voxport check --rebuild`" if damaged else ""
        return UnavailableError(f"the index cannot be used: {cause}{remedy}")


class Postgres(Backend):
    begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    # A replica that freezes while it writes loses the lock.
    begin_write = (
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '40s'; "
        f"SET LOCAL idle_in_transaction_session_timeout = '30s'; SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
    )

    def __init__(self, address: str) -> None:
        import psycopg

        try:
            url = make_url(address).set(drivername="postgresql+psycopg")
        except (ArgumentError, ValueError):
            raise SettingsError(
                "index.url is not a URL such as postgresql://user:password@host/database"
            ) from None
        if "@" in f"{url.host}{url.database}":  # The rest of a password, which must not reach a message.
            raise SettingsError("index.url has a second @; in a password, write it as %40")
        self.name, self.failures = (
            f"PostgreSQL at {url.host or 'its socket'}, database {url.database}",
            (DBAPIError, psycopg.Error),
        )
        usual = {
            "connect_timeout": 5,
            "tcp_user_timeout": 15_000,
            "keepalives_idle": 10,
            "application_name": "voxport",
        }
        arguments = {name: value for name, value in usual.items() if name not in url.query}
        self.engine = create_engine(
            url, connect_args=arguments | {"autocommit": True, "client_encoding": "utf8"}, **_OPTIONS
        )
        event.listen(self.engine, "connect", _configure_postgres)

    def explained(self, cause: BaseException) -> VoxportError | None:
        state = getattr(cause, "sqlstate", None) or ""
        if state[:2] in ("22", "23", "42") and state != "42501":  # Bad data or SQL, but for a missing right.
            return None
        if state == "53100":
            return StorageFullError("the disk that holds the index is full; free some space")
        return UnavailableError(
            f"the index cannot be used: {self.name}: {str(cause).strip().splitlines()[0]}"
        )


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "case_sensitive_like=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _configure_postgres(connection: Any, _record: object) -> None:
    from psycopg.adapt import Dumper

    class AnyText(Dumper):
        """PostgreSQL's text cannot hold a NUL, and a request or a scanner may send one."""

        def dump(self, text: str) -> bytes:
            return text.replace("\0", "\ufffd").encode("utf-8", "replace")

    connection.adapters.register_dumper(str, AnyText)
    if connection.execute("SHOW synchronous_commit").fetchone()[0] == "off":
        connection.execute("SET synchronous_commit = on")  # Or Success would not mean that it is on disk.
    if connection.execute("SHOW server_encoding").fetchone()[0] != "UTF8":
        raise SettingsError("the PostgreSQL database must have the encoding UTF8")
