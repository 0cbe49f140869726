"""Files in an S3 bucket, under the same keys as in a folder.

A file is staged on the local disk, and is read from a copy there, since readers seek within it.
"""

import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import BinaryIO

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError
from obstore.store import S3Store

from storage.errors import DamagedFileError, UnavailableError
from storage.files.local import LAYOUT_VERSION, LocalFolder, LocalStagedFile, explained, require_layout
from storage.settings import S3Settings

_CHUNK = 8 << 20


class Bucket:
    def __init__(self, settings: S3Settings, cache: Path, min_free_mb: int | None) -> None:
        assert settings.secret_key
        self._name, self._cache, self._budget = settings.bucket, cache / "files", settings.cache_mb << 20
        self._local = LocalFolder(cache, min_free_mb)
        self._added, self._trimming = self._budget, threading.Lock()
        with self._explained("use"):
            self._store = S3Store(
                settings.bucket,
                prefix=settings.prefix or None,
                config={
                    "region": settings.region,
                    "access_key_id": settings.access_key,
                    "secret_access_key": settings.secret_key.get_secret_value(),
                    "endpoint": settings.endpoint or f"https://s3.{settings.region}.amazonaws.com",
                },
                client_options={
                    "allow_http": True,
                    "connect_timeout": "5s",
                    "timeout": f"{settings.timeout}s",
                },
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
            )
        require_layout(self._marker("layout-version", str(LAYOUT_VERSION)), f"the bucket {self._name}")

    def identity(self) -> str:
        return self._marker("store-id", secrets.token_hex(16))

    def stage(self, key: str = "") -> "_Staged":
        return _Staged(self._local, key or self._local.new_key(), self)

    def is_claimed(self) -> bool:
        return self._size("store-id") is not None

    def size_of(self, key: str) -> int | None:
        return self._size(f"files/{key}")

    def open(self, key: str, *, fresh: bool = False) -> BinaryIO:
        if not fresh:
            with suppress(DamagedFileError, FileNotFoundError):
                os.utime(self._cache / key)
                return self._local.open(key)
        draft = Path(f"{self._local.place_for(key)}.{secrets.token_hex(4)}")
        try:
            self._download(key, draft)
            file = draft.open("rb")
            draft.replace(self._cache / key)
        finally:
            draft.unlink(missing_ok=True)
        self.count(os.fstat(file.fileno()).st_size)
        return file

    def delete(self, key: str) -> None:
        with self._explained("delete from"), suppress(FileNotFoundError):
            obstore.delete(self._store, f"files/{key}")
        self._local.delete(key)

    def list_keys(self) -> Iterator[str]:
        under_way = self._local.pending.under_way()
        with self._explained("list"):
            for batch in obstore.list(self._store, "files/", chunk_size=1000):
                keys = (one["path"].removeprefix("files/") for one in batch)
                yield from (key for key in keys if key.endswith(".dcm") and key not in under_way)

    def may_be_arriving(self, key: str) -> bool:
        with self._explained("read"), suppress(FileNotFoundError):
            return obstore.head(self._store, f"files/{key}")["last_modified"].timestamp() > time.time() - 300
        return True

    def staged_heads(self) -> Iterator[bytes]:
        return self._local.staged_heads()

    def recover(self, is_wanted: Callable[[str], bool]) -> None:
        def keep(key: str) -> bool:
            if not (wanted := is_wanted(key)):
                self.delete(key)
            return wanted

        self._local.recover(keep)

    def close(self) -> None:
        self._local.close()

    def upload(self, key: str, path: Path) -> None:
        with self._explained("write to"):
            obstore.put(self._store, f"files/{key}", path, chunk_size=_CHUNK, max_concurrency=4)

    def count(self, size: int) -> None:
        """Drops the copies that were read longest ago, each time a tenth of the room has been taken."""
        self._added += size
        if self._added > self._budget / 10 and self._trimming.acquire(blocking=False):
            try:
                self._added, total, copies = 0, 0, []
                for path in self._cache.glob("*/*/*.dcm"):
                    with suppress(FileNotFoundError):
                        copies.append((path.stat(), path))
                for facts, path in sorted(copies, key=lambda copy: -copy[0].st_mtime):
                    if (total := total + facts.st_size) > 0.9 * self._budget:
                        path.unlink(missing_ok=True)
            finally:
                self._trimming.release()

    def _size(self, path: str) -> int | None:
        with self._explained("read"), suppress(FileNotFoundError):
            return obstore.head(self._store, path)["size"]
        return None

    def _download(self, key: str, path: Path) -> None:
        """In ranges, so that no one request's time limit bounds the size of a file."""
        try:
            with explained("keep a copy of a file"), path.open("wb") as file, self._explained("read"):
                size = 1
                while file.tell() < size:
                    got = obstore.get(
                        self._store, f"files/{key}", options={"range": (file.tell(), file.tell() + _CHUNK)}
                    )
                    size = got.meta["size"]
                    self._local.require_space(size - file.tell())
                    file.write(got.bytes())
                file.flush()
                os.fsync(file.fileno())
        except UnavailableError as error:
            # If the whole bucket is missing, asking for its identity raises that instead.
            if isinstance(error.__cause__, FileNotFoundError) and self.identity():
                raise DamagedFileError(
                    f"the bucket has no file {key}; run `voxport check`"
                ) from error.__cause__
            raise

    def _marker(self, name: str, first: str) -> str:
        with self._explained("use"):
            with suppress(FileNotFoundError):
                return bytes(obstore.get(self._store, name).bytes()).decode("ascii", "replace").strip()
            with suppress(AlreadyExistsError):  # Another replica was first.
                obstore.put(self._store, name, first.encode(), mode="create")
            return bytes(obstore.get(self._store, name).bytes()).decode().strip()

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (BaseError, FileNotFoundError) as error:
            cause = " ".join(str(error).partition("\n\n")[0].split())[-240:]
            raise UnavailableError(
                f"cannot {action} the bucket {self._name}: {cause}; check it, and the [s3] settings"
            ) from (error if isinstance(error, FileNotFoundError) else None)


class _Staged(LocalStagedFile):
    def __init__(self, folder: LocalFolder, key: str, bucket: Bucket) -> None:
        super().__init__(folder, key)
        self._bucket = bucket

    def publish(self) -> None:
        self._bucket.upload(self.key, self._path)
        super().publish()  # Synced, so that a power cut leaves no half copy to be read later.
        self._bucket.count(self.size)
