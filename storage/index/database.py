"""Opens the index, brings it to this release's version, and hands out transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event, inspect, text
from sqlalchemy.exc import DatabaseError, IntegrityError, ProgrammingError

from storage.errors import NewerFormatError, StorageFullError, UnavailableError
from storage.index.catalog import Catalog
from storage.index.conflicts import Conflicts
from storage.index.jobs import JobQueue
from storage.index.records import Records

INDEX_VERSION = "1"


class Transaction:
    """The parts of the index, on one connection."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.catalog = Catalog(connection)
        self.conflicts = Conflicts(connection)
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
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self._connect("BEGIN") as connection:
            yield Transaction(connection)

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """A transaction that is on disk once the block ends, and undone if the block raises."""
        with self._write_lock, self._connect("BEGIN IMMEDIATE") as connection:
            yield Transaction(connection)
            connection.commit()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _connect(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except (IntegrityError, ProgrammingError):
            raise
        except DatabaseError as error:
            code = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_FULL:
                raise StorageFullError("the disk that holds the index is full; free some space") from error
            damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            remedy = f"; move {self._path} aside and run `voxport check --rebuild`" if damaged else ""
            raise UnavailableError(f"the index cannot be used: {error.orig}{remedy}") from error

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
