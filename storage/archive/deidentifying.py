"""De-identified copies of instances, in an archive of their own that lasts for one export or send."""

import base64
import io
import re
import secrets
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydicom import Dataset, dcmread, uid

from storage.archive.archive import Archive
from storage.dicom.datasets import encode_dataset, pydicom_errors
from storage.dicom.part10 import FileMeta
from storage.errors import InvalidInputError
from storage.index.catalog import Instance
from storage.index.database import Transaction

_KEY, _UNDER_TEXT = "deidentification-key", "under-text"
_ENCAPSULATED = "1.2.840.10008.5.1.4.1.1.104."
_SHOWS_TEXT = re.compile(
    r"1\.2\.840\.10008\.5\.1\.4\.1\.1\.[367](\.\d+)?"
)  # Ultrasound and secondary capture.


@dataclass(frozen=True)
class Copies:
    archive: Archive
    made: dict[str, Instance] = field(default_factory=dict)
    """By the original's UID."""
    held: dict[str, str] = field(default_factory=dict)
    """Why an original has no copy."""


def may_show_identity(instance: Instance) -> bool:
    """If so, a picture drawn from it may too."""
    return bool(_why_unsafe(instance, instance.image.burned_in if instance.image else ""))


def remember_clean_pixels(index: Transaction, instance: Instance, difference: bytes) -> None:
    """For a picture that we drew text on: its pixels, exclusive-or those that it would have without."""
    body = {"difference": base64.b64encode(zlib.compress(difference, 1)).decode()}
    index.records.add(_UNDER_TEXT, instance.digest, body, instance.study_uid)


@contextmanager
def deidentified(
    archive: Archive, instances: Sequence[Instance], on_file: Callable[[], None] = lambda: None
) -> Iterator[Copies]:
    from storage.dicom.deidentify import Deidentifier  # Its table is slow to import.

    with archive.index.write() as index:
        key = index.records.get(_KEY, _KEY) or index.records.add(_KEY, _KEY, {"key": secrets.token_hex(32)})
    cleaner = Deidentifier(bytes.fromhex(key.body["key"]))
    with (
        tempfile.TemporaryDirectory(prefix="voxport-copies-") as folder,
        closing(Archive(Path(folder))) as scratch,
    ):
        copies = Copies(scratch)
        for instance in instances:
            syntax = instance.transfer_syntax
            syntax = uid.ExplicitVRLittleEndian if FileMeta("", "", syntax).deflated else syntax
            archive.verify(instance)
            try:
                with pydicom_errors("de-identify it"):
                    dataset = dcmread(io.BytesIO(b"".join(archive.file_chunks(instance, syntax))))
                    _redraw(archive, instance, dataset)
                    if reason := _why_unsafe(instance, str(dataset.get("BurnedInAnnotation", "")).upper()):
                        raise InvalidInputError(reason)
                    cleaner.clean(dataset)
                    meta = FileMeta(instance.sop_class, dataset.SOPInstanceUID, syntax)
                    filed = scratch.store_file(io.BytesIO(meta.encode() + encode_dataset(dataset, syntax)))
                if filed.instance is None:
                    raise InvalidInputError("it names its patient differently from the rest of its study")
                copies.made[instance.uid] = filed.instance
            except InvalidInputError as error:
                copies.held[instance.uid] = f"held back, since {error}"
            on_file()
        yield copies


def _why_unsafe(instance: Instance, burned_in: str) -> str:
    """Why identity may remain where no attribute can remove it."""
    if instance.sop_class.startswith(_ENCAPSULATED):
        return "it is an encapsulated document"
    if burned_in == "YES":
        return "it has burned-in text"
    if burned_in != "NO" and _SHOWS_TEXT.fullmatch(instance.sop_class):
        return "images of its kind often have burned-in text, and it does not say that it has none"
    return ""


def _redraw(archive: Archive, instance: Instance, dataset: Dataset) -> None:
    with archive.index.read() as index:
        record = index.records.get(_UNDER_TEXT, instance.digest)
    if record:
        difference = np.frombuffer(zlib.decompress(base64.b64decode(record.body["difference"])), np.uint8)
        pixels = np.frombuffer(dataset.PixelData, np.uint8).copy()
        pixels[: len(difference)] ^= difference
        dataset.PixelData, dataset.BurnedInAnnotation = pixels.tobytes(), "NO"
