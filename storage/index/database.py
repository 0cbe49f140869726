"""Opens the index, brings it to this release's version, and hands out transactions."""

import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, create_engine, event, inspect, text
from sqlalchemy.exc import DatabaseError

from storage.errors import NewerFormatError, StorageFullError, UnavailableError
from storage.index.catalog import Catalog
from storage.index.conflicts import Conflicts
from storage.index.events import RoomEvents
from storage.index.jobs import JobQueue
from storage.index.records import Records

INDEX_VERSION = "2"

T = TypeVar("T")


class Transaction:
    """The parts of the index, on one connection."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.catalog = Catalog(connection)
        self.conflicts = Conflicts(connection)
        self.events = RoomEvents(connection)
        self.jobs = JobQueue(connection)
        self.records = Records(connection)


class Index:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"timeout": 30, "isolation_level": None},
            hide_parameters=True,  # They hold patient names, and errors reach the log.
            max_overflow=-1,
            pool_size=8,
        )
        event.listen(self._engine, "connect", _configure_sqlite)
        # Threads queue here, because SQLite's own wait for its lock is a sleep with backoff.
        self._write_lock = threading.Lock()
        self._waiting: deque[tuple[Callable[[Transaction], Any], list[Any]]] = deque()
        self._writer: Transaction | None = None
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self._explained(), self._engine.connect() as connection:
            connection.connection.cursor().execute("BEGIN")
            yield Transaction(connection)

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """A transaction that is on disk once the block ends, and undone if the block raises."""
        with self._write_lock, self._writing() as transaction:
            yield transaction

    def write_with_others(self, work: Callable[[Transaction], T]) -> T:
        """As `write`, but threads that wait at the same time share one transaction and one sync.

        `work` may run on another thread, and runs again by itself if the shared transaction fails.
        """
        outcome: list[T] = []
        self._waiting.append((work, outcome))
        with self._write_lock:
            if not outcome and self._waiting:
                batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
                with suppress(Exception), self._writing() as transaction:
                    results = [one(transaction) for one, _ in batch]
                    transaction.connection.commit()
                    for (_, theirs), result in zip(batch, results, strict=True):
                        theirs.append(result)
            if not outcome:
                with self._writing() as transaction:
                    return work(transaction)
        return outcome[0]

    @contextmanager
    def _writing(self) -> Iterator[Transaction]:
        with self._explained():
            # One connection does all the writing, so its page cache stays valid between transactions.
            self._writer = self._writer or Transaction(self._engine.connect())
            with self._writer.connection.begin():
                self._writer.connection.connection.cursor().execute("BEGIN IMMEDIATE")
                yield self._writer

    def close(self) -> None:
        with self._write_lock:
            if self._writer:
                self._writer.connection.close()
            self._writer = None
        self._engine.dispose()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DatabaseError, sqlite3.DatabaseError) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, sqlite3.IntegrityError | sqlite3.ProgrammingError):
                raise  # A fault of ours, not of the database.
            code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_FULL:
                raise StorageFullError("the disk that holds the index is full; free some space") from error
            damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            remedy = f"; move {self._path} aside and run `voxport check --rebuild`" if damaged else ""
            raise UnavailableError(f"the index cannot be used: {cause}{remedy}") from error

    def _migrate(self) -> None:
        with self.read() as transaction:
            if self._version(transaction.connection) == INDEX_VERSION:
                return
        # Alembic takes a fifth of a second to import, and most starts have nothing to migrate.
        from alembic import command
        from alembic.config import Config

        with self.write() as transaction:
            config = Config(attributes={"connection": transaction.connection})
            location = str(Path(__file__).with_name("migrations"))
            config.set_main_option("script_location", location.replace("%", "%%"))
            command.upgrade(config, INDEX_VERSION)

    def _version(self, connection: Connection) -> str | None:
        if not inspect(connection).has_table("alembic_version"):
            return None
        version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if version and not (version.isdecimal() and int(version) <= int(INDEX_VERSION)):
            raise NewerFormatError(
                f"{self._path} is index version {version}, and this Voxport reads up to version "
                f"{INDEX_VERSION}; install the newer Voxport that wrote it"
            )
        return version


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "case_sensitive_like=ON"):
        connection.execute(f"PRAGMA {pragma}")
