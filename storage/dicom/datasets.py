"""Whole data sets through pydicom, for the work that needs more than the index."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO

from pydicom import Dataset, FileMetaDataset, dcmread, dcmwrite, uid
from pydicom.charset import convert_encodings
from pydicom.datadict import DicomDictionary
from pydicom.dataelem import DataElement, RawDataElement
from pydicom.filebase import DicomBytesIO
from pydicom.filereader import read_dataset as read_elements
from pydicom.filewriter import write_dataset

from storage.dicom.elements import PIXEL_DATA, Walker, read_file_at
from storage.dicom.part10 import IMPLEMENTATION_NAME, IMPLEMENTATION_UID, encoding_of, read_meta
from storage.dicom.values import UTF_8
from storage.errors import UnreadableDicomError, VoxportError

_PADDING_TAGS = (0xFFFCFFFC, 0x00080001)
_TEXT_VRS = frozenset(("LO", "LT", "PN", "SH", "ST", "UC", "UT"))


@contextmanager
def pydicom_errors(action: str) -> Iterator[None]:
    """pydicom raises many types for a bad value, and may quote the value, which may be a name."""
    try:
        yield
    except VoxportError:
        raise
    except Exception as error:
        raise UnreadableDicomError(
            f"cannot {action}: a value is malformed ({type(error).__name__})"
        ) from None


def read_dataset(file: IO[bytes], only: Sequence[str] | None = None) -> Dataset:
    """The header of a stored file, with its text decoded as the index decoded it."""
    meta, _ = read_meta(partial(read_file_at, file), file.seek(0, os.SEEK_END))
    file.seek(0)
    with pydicom_errors("read the data set"):
        dataset = dcmread(
            file, force=True, stop_before_pixels=True, specific_tags=list(only) if only else None
        )
        dataset.file_meta.TransferSyntaxUID = uid.UID(meta.transfer_syntax)
        if not dataset.get("SpecificCharacterSet"):
            assume_character_set(dataset, meta.fallback_character_set)
    return dataset


def assume_character_set(dataset: Dataset, fallback: str) -> None:
    """Declares a character set for undeclared text, by the rule of `values.decode_text`."""
    texts = [e.value for e in dataset.values() if isinstance(e, RawDataElement) and e.value and _is_text(e)]
    if all(text.isascii() and b"\x1b" not in text for text in texts) and not fallback:
        return
    if not fallback:
        try:
            b" ".join(texts).decode("utf-8")
            fallback = UTF_8
        except UnicodeDecodeError:
            fallback = "ISO_IR 100"
    dataset.SpecificCharacterSet = fallback.split("\\")
    implicit, little = dataset.original_encoding
    dataset.set_original_encoding(implicit, little, convert_encodings(dataset.SpecificCharacterSet))


def decode_dataset(data: bytes, transfer_syntax: str, fallback_character_set: str = "") -> Dataset:
    """A bare data set from the network, checked for structure first."""
    encoding = encoding_of(transfer_syntax)
    Walker(lambda size, offset: data[offset : offset + size]).data_set(0, len(data), encoding)
    with pydicom_errors("read the data set"):
        dataset = read_elements(io.BytesIO(data), not encoding.explicit, encoding.little)
        if not dataset.get("SpecificCharacterSet"):
            assume_character_set(dataset, fallback_character_set)
        dataset.decode()
    return dataset


def item_of(**values: object) -> Dataset:
    item = Dataset()
    for keyword, value in values.items():
        setattr(item, keyword, value)
    return item


def encode_dataset(dataset: Dataset, transfer_syntax: str) -> bytes:
    encoding, buffer = encoding_of(transfer_syntax), DicomBytesIO()
    buffer.is_implicit_VR, buffer.is_little_endian = not encoding.explicit, encoding.little
    write_dataset(buffer, dataset)
    return buffer.getvalue()


def encode_file(dataset: Dataset) -> bytes:
    """A data set that we made, as a file in Explicit VR Little Endian."""
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.file_meta.ImplementationClassUID = uid.UID(IMPLEMENTATION_UID)
    dataset.file_meta.ImplementationVersionName = IMPLEMENTATION_NAME
    buffer = io.BytesIO()
    dcmwrite(buffer, dataset, enforce_file_format=True)
    return buffer.getvalue()


def same_content(one: bytes, other: bytes) -> bool:
    """Whether two files differ only in encoding: VR form, lengths, padding or group lengths.

    Toolkits rewrite these in passing, so one image sent by two routes is rarely the same bytes.
    """
    try:
        with pydicom_errors("compare the data sets"):
            if any(read_meta(partial(read_file_at, io.BytesIO(f)), len(f))[0].deflated for f in (one, other)):
                return False
            return _same(*(dcmread(io.BytesIO(data), force=True) for data in (one, other)))
    except VoxportError:
        return False


def _same(one: Dataset, other: Dataset) -> bool:
    ours, theirs = _content(one), _content(other)
    return ours.keys() == theirs.keys() and all(
        _same_bytes(ours[tag], theirs[tag]) or _same_element(one[tag], other[tag]) for tag in ours
    )


def _content(dataset: Dataset) -> dict[int, DataElement | RawDataElement]:
    return {tag: element for tag, element in dataset.items() if tag.element and tag not in _PADDING_TAGS}


def _same_bytes(one: DataElement | RawDataElement, other: DataElement | RawDataElement) -> bool:
    if not (isinstance(one, RawDataElement) and isinstance(other, RawDataElement)):
        return False
    return one.value == other.value and one.is_little_endian == other.is_little_endian


def _same_element(one: DataElement, other: DataElement) -> bool:
    if one.VR == other.VR == "SQ":
        return len(one.value) == len(other.value) and all(map(_same, one.value, other.value))
    if one.is_empty or other.is_empty:
        return one.is_empty == other.is_empty
    return one.tag != PIXEL_DATA and bool(one.value == other.value)


def _is_text(element: RawDataElement) -> bool:
    return (element.VR or DicomDictionary.get(element.tag, ("",))[0]) in _TEXT_VRS
