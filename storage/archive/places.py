"""Where an archive keeps its index and its files, and that the two belong together."""

from dataclasses import dataclass, field
from pathlib import Path

from storage.errors import SettingsError
from storage.files.local import LocalFolder
from storage.files.store import FileStore
from storage.index.backends import Postgres, Sqlite
from storage.index.copying import STORE
from storage.index.database import Index
from storage.settings import IndexSettings, S3Settings, StorageSettings

INDEX_FILE = "index.sqlite"
_BESIDE = "beside the index"


@dataclass(frozen=True)
class Places:
    """By default both are in the data folder."""

    index: IndexSettings = field(default_factory=IndexSettings)
    s3: S3Settings = field(default_factory=S3Settings)

    @property
    def is_one_folder(self) -> bool:
        return not (self.index.url or self.s3.bucket)

    def open_index(self, folder: Path) -> Index:
        return Index(
            Postgres(self.index.url.get_secret_value()) if self.index.url else Sqlite(folder / INDEX_FILE)
        )

    def open_files(self, folder: Path, settings: StorageSettings) -> FileStore:
        if not self.s3.bucket:
            return LocalFolder(folder, settings.min_free_mb)
        from storage.files.s3 import Bucket

        return Bucket(self.s3, folder / "cache", settings.min_free_mb)

    def require_pair(self, folder: Path, index: Index, files: FileStore) -> None:
        """A replica with the wrong store would acknowledge files that no other can read."""
        if self.index.url and (folder / INDEX_FILE).exists():
            raise SettingsError(f"{folder} holds an SQLite index; `voxport migrate` moves it to PostgreSQL")
        with index.read() as transaction:
            record, has_files = (
                transaction.records.get(STORE, STORE),
                transaction.catalog.instances_after("", 1),
            )
        if not (record or has_files or self.is_one_folder):
            with index.write() as transaction:  # In turn, or two replicas could each name a new store.
                record = transaction.records.get(STORE, STORE)
                record = record or transaction.records.add(STORE, STORE, {"id": self._identity(files)})
        if (record.body["id"] if record else _BESIDE) != self._identity(files):
            raise SettingsError(
                "this index belongs with another file store; correct the `data` and [s3] settings, "
                "or move the files with `voxport migrate`"
            )

    def pair(self, index: Index, files: FileStore) -> None:
        identity = self._identity(files)
        with index.write() as transaction:
            transaction.records.put(STORE, STORE, {"id": identity})

    def _identity(self, files: FileStore) -> str:
        return _BESIDE if self.is_one_folder else files.identity()
