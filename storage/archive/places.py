"""Where an archive keeps its index and its files, and that the two belong together."""

from dataclasses import dataclass, field
from pathlib import Path

from storage.errors import SettingsError
from storage.files.local import LocalFolder, explained
from storage.files.store import FileStore
from storage.index.backends import Postgres, Sqlite
from storage.index.database import Index
from storage.index.records import STORE
from storage.settings import IndexSettings, S3Settings, StorageSettings

INDEX_FILE = "index.sqlite"
BACKUP_MARK = "backup-of"
_BESIDE = "beside the index"
_CLAIMED = (
    "these files belong with another index, and two must never share them; check `data`, index.url and [s3], "
    "also in the environment. If that index is lost for good, delete `store-id` from the folder or bucket"
)


@dataclass(frozen=True)
class Places:
    """By default both are in the data folder."""

    index: IndexSettings = field(default_factory=IndexSettings)
    s3: S3Settings = field(default_factory=S3Settings)

    @property
    def is_one_folder(self) -> bool:
        return not (self.index.url or self.s3.bucket)

    def open_index(self, folder: Path) -> Index:
        _refuse_backup(folder)
        if self.index.url:
            return Index(Postgres(self.index.url.get_secret_value()))
        if not (folder / INDEX_FILE).exists():  # Perhaps a command lacks the service's environment.
            if (folder / "store-id").exists() or (self.is_one_folder and (folder / "cache/files").exists()):
                raise SettingsError(
                    f"{folder} was used with PostgreSQL or S3; give this command the node's index.url and "
                    "[s3], which may be in its environment, or use another `data`"
                )
            with explained(f"use the data folder {folder}"):
                folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        return Index(Sqlite(folder / INDEX_FILE))

    def open_files(self, folder: Path, settings: StorageSettings) -> FileStore:
        _refuse_backup(folder)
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
                if not record and files.is_claimed():
                    raise SettingsError(_CLAIMED)
                record = record or transaction.records.add(STORE, STORE, {"id": self.identity_of(files)})
        if (record.body["id"] if record else _BESIDE) != self.identity_of(files):
            raise SettingsError(
                "this index belongs with another file store; correct the `data` and [s3] settings, "
                "or move the files with `voxport migrate`, or by a backup and a restore"
            )

    def require_free(self, index: Index, files: FileStore) -> None:
        with index.read() as transaction:
            record = transaction.records.get(STORE, STORE)
        if files.is_claimed() and not (record and record.body["id"] == files.identity()):
            raise SettingsError(_CLAIMED)

    def pair(self, index: Index, files: FileStore) -> None:
        identity = self.identity_of(files)
        with index.write() as transaction:
            transaction.records.put(STORE, STORE, {"id": identity})

    def identity_of(self, files: FileStore) -> str:
        """A folder that holds its own index is left unclaimed, or it could not be rebuilt or moved."""
        return _BESIDE if self.is_one_folder else files.identity()


def _refuse_backup(folder: Path) -> None:
    if (folder / BACKUP_MARK).exists():
        raise SettingsError(f"{folder} is a backup; to use it, copy it out with `voxport restore`")
