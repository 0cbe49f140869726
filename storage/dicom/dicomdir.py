"""Writes a DICOMDIR (PS3.3 F, PS3.10 8). pydicom's FileSet would first copy every file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from pydicom import Dataset, uid

from storage.dicom.attributes import Attributes
from storage.dicom.datasets import encode_dataset, item_of, pydicom_errors
from storage.dicom.elements import ITEM
from storage.dicom.encode import element_head, encode_element
from storage.dicom.part10 import FileMeta
from storage.dicom.values import UTF_8
from storage.errors import UnreadableDicomError

_CONTENT = ("InstanceNumber", "ContentDate", "ContentTime")
_LABELLED = ("ContentLabel", "ContentDescription", "ContentCreatorName")
# By the end of the SOP Class UID: the record's type, and the keys that it takes from the instance (F.5).
_LEAVES = {
    "88.59": ("KEY OBJECT DOC", (*_CONTENT, "ConceptNameCodeSequence")),
    "88": ("SR DOCUMENT", (*_CONTENT, "ConceptNameCodeSequence", "CompletionFlag", "VerificationFlag")),
    "11": (
        "PRESENTATION",
        (
            "InstanceNumber",
            *_LABELLED,
            "PresentationCreationDate",
            "PresentationCreationTime",
            "ReferencedSeriesSequence",
        ),
    ),
    "9": ("WAVEFORM", _CONTENT),
    "104": (
        "ENCAP DOC",
        (*_CONTENT, "DocumentTitle", "ConceptNameCodeSequence", "MIMETypeOfEncapsulatedDocument"),
    ),
    "481.2": ("RT DOSE", ("InstanceNumber", "DoseSummationType")),
    "481.3": (
        "RT STRUCTURE SET",
        ("InstanceNumber", "StructureSetLabel", "StructureSetDate", "StructureSetTime"),
    ),
    "481.5": ("RT PLAN", ("InstanceNumber", "RTPlanLabel", "RTPlanDate", "RTPlanTime")),
    "66.1": ("REGISTRATION", (*_CONTENT, *_LABELLED)),
    "66.4": ("IMAGE", ()),
    "66.7": ("IMAGE", ()),
    "66": ("RAW DATA", _CONTENT),
}
# What stands in for a required key that the instances leave empty. They are not changed.
_KEYS = {
    "PATIENT": {"PatientID": "UNKNOWN", "PatientName": ""},
    "STUDY": {
        "StudyInstanceUID": "",
        "StudyDate": "19000101",
        "StudyTime": "000000",
        "StudyID": "0",
        "StudyDescription": "",
        "AccessionNumber": "",
    },
    "SERIES": {"SeriesInstanceUID": "", "Modality": "OT", "SeriesNumber": "0"},
}
_LINKS_SIZE = 8 + 12 + 10 + 12  # The item's head, then the next record, the in-use flag and the first child.


@dataclass(eq=False)
class Record:
    body: bytes
    children: list["Record"] = field(default_factory=list)


def leaf_kind(sop_class: str) -> tuple[str, tuple[str, ...]]:
    ending = sop_class.removeprefix("1.2.840.10008.5.1.4.1.1.") + "."
    return next((leaf for key, leaf in _LEAVES.items() if ending.startswith(f"{key}.")), ("IMAGE", ()))


def branch(kind: str, values: Attributes) -> Record:
    return _record(kind, {keyword: values[keyword] or stand_in for keyword, stand_in in _KEYS[kind].items()})


def leaf(path: str, meta: FileMeta, number: str, source: Dataset | None) -> Record:
    """`source` is needed where `leaf_kind` lists keys."""
    kind, keywords = leaf_kind(meta.sop_class)
    values: dict[str, object] = dict.fromkeys(keywords)
    for keyword in keywords if source else ():
        with suppress(UnreadableDicomError), pydicom_errors("read a key"):
            values[keyword] = source and source.get(keyword)
    values |= {
        "InstanceNumber": number or "0",
        "ReferencedFileID": path.split("/"),
        "ReferencedSOPClassUIDInFile": meta.sop_class,
        "ReferencedSOPInstanceUIDInFile": meta.sop_instance,
        "ReferencedTransferSyntaxUIDInFile": meta.transfer_syntax,
    }
    return _record(kind, values)


def encode_dicomdir(patients: Sequence[Record]) -> bytes:
    meta = FileMeta(
        uid.MediaStorageDirectoryStorage, uid.generate_uid(None), uid.ExplicitVRLittleEndian
    ).encode()
    ordered = list(_depth_first(patients))
    offsets: dict[Record | None, int] = {None: 0}
    at = start = len(meta) + len(_head(0, 0, 0))
    for record, _ in ordered:
        offsets[record], at = at, at + _LINKS_SIZE + len(record.body)
    items = (
        element_head(ITEM, "", _LINKS_SIZE - 8 + len(record.body), explicit=False)
        + _element(0x1400, "UL", offsets[following])
        + _element(0x1410, "US", 0xFFFF)
        + _element(0x1420, "UL", offsets[next(iter(record.children), None)])
        + record.body
        for record, following in ordered
    )
    return meta + _head(offsets[patients[0]], offsets[patients[-1]], at - start) + b"".join(items)


def _record(kind: str, values: Mapping[str, object]) -> Record:
    """A malformed value is left empty here, so that it does not keep its study from being exported."""
    try:
        return Record(_encoded(kind, values))
    except UnreadableDicomError:
        sound: dict[str, object] = dict.fromkeys(values)
    for keyword, value in values.items():
        with suppress(UnreadableDicomError):
            _encoded(kind, {keyword: value})
            sound[keyword] = value
    return Record(_encoded(kind, sound))


def _encoded(kind: str, values: Mapping[str, object]) -> bytes:
    with pydicom_errors("write a directory record"):
        record = item_of(**values, DirectoryRecordType=kind, SpecificCharacterSet=UTF_8)
        return encode_dataset(record, uid.ExplicitVRLittleEndian)


def _depth_first(siblings: Sequence[Record]) -> Iterator[tuple[Record, Record | None]]:
    for record, following in zip(siblings, [*siblings[1:], None], strict=False):
        yield record, following
        yield from _depth_first(record.children)


def _head(first: int, last: int, length: int) -> bytes:
    elements = ((0x1130, "CS", "VOXPORT"), (0x1200, "UL", first), (0x1202, "UL", last), (0x1212, "US", 0))
    return b"".join(_element(*element) for element in elements) + element_head(
        0x00041220, "SQ", length, explicit=True
    )


def _element(number: int, vr: str, value: object) -> bytes:
    return encode_element(0x00040000 | number, vr, str(value), explicit=True)
