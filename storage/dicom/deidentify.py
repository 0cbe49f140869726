"""The Basic Application Level Confidentiality Profile (PS3.15 E.2), on one data set.

Table E.1-1 comes from dicom-anonymizer. Names, dates and UIDs that it does not list are cleaned by their VR,
so that an attribute newer than the table does not leak.
"""

import hashlib
import hmac
import re
from typing import Any

from dicomanonymizer.dicom_anonymization_databases import dicomfields_2026c as table
from pydicom import DataElement, Dataset

_METHOD = "Voxport, PS3.15 Basic Profile"
_NAME, _REMOVED = "ANONYMOUS^", "REMOVED"
_DUMMIES: dict[str, Any] = {
    "DA": "19000101",
    "DT": "19000101000000",
    "TM": "000000",
    "AS": "000Y",
    "PN": "REMOVED^",
}
_TEXT_VRS = ("AE", "CS", "LO", "LT", "SH", "ST", "UC", "UR", "UT")
_FREE_TEXT = ("TextValue", "UnformattedTextValue", "SegmentLabel", "SegmentDescription", "TrackingID")
_PUBLIC_SCHEMES = (
    "DCM",
    "SCT",
    "SRT",
    "UCUM",
    "LN",
    "NCIt",
    "RADLEX",
    "FMA",
    "UMLS",
    "IBSI",
    "RFC5646",
    "ISO3166_1",
)
_CODE_PARTS = ("CodeValue", "LongCodeValue", "URNCodeValue", "CodeMeaning")


def _tags(*lists: list[tuple[int, ...]]) -> frozenset[int]:
    return frozenset(tag[0] << 16 | tag[1] for tags in lists for tag in tags if len(tag) == 2)


# Where the table leaves a choice, we take the one that keeps any kind of object valid.
_REQUIRED = {0x00700082, 0x00700083}  # A presentation state's creation date and time get dummies.
_DELETE, _EMPTY = _tags(table.X_TAGS) - _REQUIRED, _tags(table.Z_TAGS, table.X_Z_TAGS)
_REPLACE = _tags(table.D_TAGS, table.Z_D_TAGS, table.X_D_TAGS, table.X_Z_D_TAGS)


class Deidentifier:
    """With one key, one UID or patient always gets the same stand-in, so references still resolve."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    def clean(self, dataset: Dataset) -> None:
        """Cleaning a copy again changes nothing, so one that is routed in a circle is not new each time."""
        name, patient = str(dataset.get("PatientName", "")), str(dataset.get("PatientID", ""))
        words = [patient, str(dataset.get("AccessionNumber", "")), *re.split(r"[\^= ]", name)]
        known = "|".join(re.escape(word) for word in words if len(word) > 2)
        who = (dataset.get("IssuerOfPatientID", ""), patient, name.rstrip("^").casefold())
        alias = self._digest(repr(who) if patient else dataset.get("StudyInstanceUID", "")).hex()[:16].upper()
        alias = patient if name == _NAME and re.fullmatch("[0-9A-F]{16}", patient) else alias
        self._walk(dataset, re.compile(rf"(?<!\w)(?:{known})(?!\w)", re.IGNORECASE) if known else None)
        dataset.PatientName, dataset.PatientID = _NAME, alias
        dataset.PatientIdentityRemoved, dataset.DeidentificationMethod = "YES", _METHOD
        dataset.LongitudinalTemporalInformationModified = "REMOVED"
        dataset.DeidentificationMethodCodeSequence = [code := Dataset()]
        code.CodeValue, code.CodingSchemeDesignator = "113100", "DCM"
        code.CodeMeaning = "Basic Application Confidentiality Profile"

    def _walk(self, dataset: Dataset, known: re.Pattern[str] | None) -> None:
        is_local_code = dataset.get("CodingSchemeDesignator") not in _PUBLIC_SCHEMES
        for tag in list(dataset.keys()):
            # Curves and overlays go whole, since an overlay without its data is not valid.
            if tag.is_private or tag in _DELETE or not tag.element or tag.group >> 8 in (0x50, 0x60):
                del dataset[tag]
                continue
            element = dataset[tag]
            if element.VR == "UN" or not element.keyword:
                del dataset[tag]
            elif tag in _EMPTY:
                element.clear()
            elif element.VR == "SQ":
                for item in element.value:
                    self._walk(item, known)
            elif element.is_empty:
                continue
            elif element.VR == "UI":
                self._remap(element)
            elif (
                tag in _REPLACE
                or element.VR in _DUMMIES
                or element.keyword in _FREE_TEXT
                or (is_local_code and element.keyword in _CODE_PARTS)
                or (element.keyword not in _CODE_PARTS and _repeats(element, known))
            ):
                element.value = _dummy(element)

    def _remap(self, element: DataElement) -> None:
        if not re.search("ClassUID|ClassesInStudy|TransferSyntax|CodingSchemeUID", element.keyword):
            element.value = [
                one
                if one.startswith("1.2.840.10008.") or _is_stand_in(one)
                else _stand_in(self._digest(one)[:12])
                for one in (element.value if element.VM > 1 else [element.value])
            ]

    def _digest(self, text: str) -> bytes:
        return hmac.digest(self._key, text.encode(errors="replace"), "sha256")


def _stand_in(digest: bytes) -> str:
    """It ends in a checksum, by which it can be told from a real UID."""
    return f"2.25.{int.from_bytes(digest + hashlib.sha256(digest).digest()[:4])}"


def _is_stand_in(text: str) -> bool:
    found = re.fullmatch(r"2\.25\.([0-9]{1,39})", text)
    return found is not None and text == _stand_in((int(found[1]) >> 32).to_bytes(13)[1:])


def _repeats(element: DataElement, known: re.Pattern[str] | None) -> bool:
    """Whether someone typed the patient's name or number into a field that is not meant for it."""
    return bool(known and element.VR in _TEXT_VRS and element.VR != "CS" and known.search(str(element.value)))


def _dummy(element: DataElement) -> Any:
    if isinstance(element.value, bytes):
        return bytes(len(element.value))
    return _DUMMIES.get(element.VR, _REMOVED if element.VR in _TEXT_VRS else 0)
