"""Backup, restore and migration: each copies an archive, which may be in use, to another place."""

import fcntl
import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from storage.archive.archive import Archive
from storage.archive.checking import Fault, examine, indexed
from storage.archive.deleting import remove_from_index
from storage.archive.incoming import CHUNK
from storage.archive.places import INDEX_FILE, Places
from storage.errors import ConflictError, DamagedFileError, InvalidInputError, NotFoundError
from storage.files.local import explained, sync_folder
from storage.files.store import FileStore
from storage.index.backends import Sqlite
from storage.index.catalog import Instance
from storage.index.conflicts import Conflict
from storage.index.copying import copy_index, require_empty
from storage.index.database import Index
from storage.settings import StorageSettings

Progress = Callable[[int, int], None]
_MARK = "backup"
_THREADS = 4


@dataclass
class CopyReport:
    files: int = 0
    copied: int = 0
    """Those that were not there already."""
    faults: list[Fault] = field(default_factory=list)


def back_up(source: Archive, folder: Path, on_progress: Progress) -> CopyReport:
    """The folder becomes a data folder. Run again, it copies what is new and drops what was deleted."""
    with explained(f"use {folder}"):
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        if not (folder / _MARK).exists() and any(folder.iterdir()):
            raise InvalidInputError(f"{folder} is neither empty nor an earlier backup; choose another folder")
        lock = (folder / _MARK).open("a")
    with lock, closing(Places().open_files(folder, source.settings)) as files, _scratch(folder) as path:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConflictError(f"another backup is being written to {folder}") from None
        files.recover(lambda _: True)
        with closing(Index(Sqlite(path))) as snapshot:
            report = _copy(source, snapshot, files, on_progress)
            with snapshot.read() as index:
                stale = [key for key in files.list_keys() if not index.catalog.knows_file(key)]
        # Until this rename, the earlier backup is whole.
        for leftover in ("-wal", "-shm"):
            (folder / f"{INDEX_FILE}{leftover}").unlink(missing_ok=True)
        path.replace(folder / INDEX_FILE)
        sync_folder(folder)
        for key in stale:
            files.delete(key)
    return report


def fill(
    origin: Path, folder: Path, settings: StorageSettings, places: Places, on_progress: Progress
) -> CopyReport:
    """Copies a backup or a data folder into an empty installation. It can be run again if it is cut short."""
    if not (origin / INDEX_FILE).exists():
        raise NotFoundError(f"there is no {INDEX_FILE} in {origin}; name a backup or a data folder")
    in_place = origin.resolve() == folder.resolve()
    if in_place and places.is_one_folder:
        raise InvalidInputError("that is this installation already; set index.url or [s3], or another `data`")
    with ExitStack() as stack:
        files = stack.enter_context(closing(places.open_files(folder, settings)))
        target = stack.enter_context(closing(places.open_index(folder)))
        if moves_index := bool(places.index.url) or not in_place:
            with target.read() as index:
                require_empty(index)
        source = stack.enter_context(closing(Archive(origin, settings)))
        snapshot = stack.enter_context(closing(Index(Sqlite(stack.enter_context(_scratch(folder))))))
        report = _copy(source, snapshot, files, on_progress)
        places.pair(target, files)
        if moves_index:
            copy_index(snapshot, target)
    if in_place and moves_index:
        (origin / INDEX_FILE).rename(origin / f"{INDEX_FILE}.migrated")
    return report


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="copying-", dir=folder) as name:
        yield Path(name, INDEX_FILE)


def _copy(source: Archive, snapshot: Index, files: FileStore, on_progress: Progress) -> CopyReport:
    copy_index(source.index, snapshot)
    with snapshot.read() as index:
        conflicts = index.conflicts.find()
        total = index.catalog.totals()[1] + len(conflicts)
    report, items = CopyReport(), itertools.chain[Instance | Conflict](indexed(snapshot), conflicts)
    with ThreadPoolExecutor(_THREADS) as pool:
        while batch := list(itertools.islice(items, 16 * _THREADS)):
            for item, outcome in zip(
                batch, pool.map(lambda one: _copy_file(source, files, one), batch), strict=True
            ):
                if isinstance(outcome, bool):
                    report.files, report.copied = report.files + 1, report.copied + outcome
                elif _is_still_there(source, item):
                    uid = item.uid if isinstance(item, Instance) else item.instance_uid
                    report.faults.append(Fault(item.file_key, uid, f"it was not copied: {outcome}"))
                else:
                    _forget(snapshot, item)
                on_progress(report.files, max(total, report.files))
    return report


def _copy_file(source: Archive, files: FileStore, item: Instance | Conflict) -> bool | DamagedFileError:
    """Whether it had to be copied. Only a file that matches its checksum is."""
    if files.has(item.file_key):
        return False
    try:
        if isinstance(item, Instance):
            source.verify(item)
        elif examine(source, item.file_key)[1].digest != item.digest:
            raise DamagedFileError("a held copy does not match its checksum")
        with source.files.open(item.file_key) as file, closing(files.stage(item.file_key)) as staged:
            while chunk := os.pread(file.fileno(), CHUNK, staged.size):
                staged.write(chunk)
            staged.publish()
    except DamagedFileError as error:
        return error
    return True


def _is_still_there(source: Archive, item: Instance | Conflict) -> bool:
    with source.index.read() as index:
        if isinstance(item, Instance):
            return index.catalog.instance(item.uid) == item
        return bool(index.conflicts.find(id=item.id))


def _forget(snapshot: Index, item: Instance | Conflict) -> None:
    """It was deleted while the copy was being made."""
    with snapshot.write() as index:
        if isinstance(item, Instance):
            remove_from_index(index, item.study_uid, {item.uid})
            index.catalog.forget_discarded([item.file_key])
        else:
            index.conflicts.remove(item.id)
