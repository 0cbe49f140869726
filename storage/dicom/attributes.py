"""The attributes that the index keeps for each level of the information model (PS3.4 C.6)."""

from collections.abc import Mapping
from enum import StrEnum

from storage.dicom.fields import Fields, tag_and_vr
from storage.dicom.values import name_groups, parse_date, parse_time

Attributes = Mapping[str, str]
"""Values by DICOM keyword, as text. A backslash separates the values of one attribute."""

MAX_INDEXED_LENGTH = 256


class Level(StrEnum):
    PATIENT = "PATIENT"
    STUDY = "STUDY"
    SERIES = "SERIES"
    IMAGE = "IMAGE"

    @property
    def path(self) -> list["Level"]:
        """This level and those above it, from the top."""
        levels = list(Level)
        return levels[: levels.index(self) + 1]


UNIQUE_KEYS = {
    Level.PATIENT: "PatientID",
    Level.STUDY: "StudyInstanceUID",
    Level.SERIES: "SeriesInstanceUID",
    Level.IMAGE: "SOPInstanceUID",
}

INDEXED = {
    Level.PATIENT: ("PatientID", "PatientName", "IssuerOfPatientID", "PatientBirthDate", "PatientSex"),
    Level.STUDY: (
        *("StudyInstanceUID", "StudyDate", "StudyTime", "AccessionNumber", "StudyID"),
        *("StudyDescription", "ReferringPhysicianName", "InstitutionName", "PatientAge"),
    ),
    Level.SERIES: (
        *("SeriesInstanceUID", "Modality", "SeriesNumber", "SeriesDescription", "SeriesDate", "SeriesTime"),
        *("BodyPartExamined", "ProtocolName", "Manufacturer", "StationName", "FrameOfReferenceUID"),
        *("PerformedProcedureStepStartDate", "PerformedProcedureStepStartTime"),
    ),
    Level.IMAGE: (
        *("SOPInstanceUID", "SOPClassUID", "InstanceNumber", "ContentDate", "ContentTime"),
        *("Rows", "Columns", "BitsAllocated", "NumberOfFrames"),
    ),
}


def read_attributes(fields: Fields) -> dict[str, str]:
    """Every indexed attribute in one spelling. One that is absent or malformed is empty."""
    return {keyword: normal_text(fields, keyword) for keywords in INDEXED.values() for keyword in keywords}


def normal_text(fields: Fields, keyword: str) -> str:
    text = fields.text(keyword)
    if not text:
        return ""
    match tag_and_vr(keyword)[1]:
        case "DA":
            return parse_date(text) or ""
        case "TM":
            return parse_time(text) or ""
        case "IS":
            return str(fields.integer(keyword)) if fields.numbers(keyword) else ""
        case "US":
            return str(fields.integer(keyword) & 0xFFFF)
    return text[:MAX_INDEXED_LENGTH]


def identity_differences(one: Attributes, other: Attributes) -> list[str]:
    """The keywords that show two sets of demographics to be different people.

    Patient IDs must be equal. The rest count only where both sides have a value, since derived
    objects often leave them out.
    """
    differing = ["PatientID"] if one["PatientID"] != other["PatientID"] else []
    differing += [
        keyword
        for keyword in ("IssuerOfPatientID", "PatientBirthDate")
        if one[keyword] and other[keyword] and one[keyword] != other[keyword]
    ]
    groups = zip(name_groups(one["PatientName"]), name_groups(other["PatientName"]), strict=True)
    if any(ours and theirs and ours != theirs for ours, theirs in groups):
        differing.append("PatientName")
    return differing


def is_same_patient(one: Attributes, other: Attributes) -> bool:
    """For two studies. A blank ID is nobody's."""
    return bool(one["PatientID"]) and not identity_differences(one, other)
