"""STOW-RS (PS3.18 10.5). Each part streams to disk through the archive's door."""

import logging
from dataclasses import dataclass, field

from dicom_node.dicomweb.media import parse_media_type
from dicom_node.dicomweb.multipart import BrokenBodyError, Part, Reader
from dicom_node.dicomweb.urls import instance_path, path_of
from dicom_node.dicomweb.wado import DICOM, OCTETS
from dicom_node.dimse import status
from storage.archive import DICOMWEB, Archive, Incoming
from storage.dicom.json_model import Json, from_attributes
from storage.errors import InvalidInputError, TooLargeError, UnavailableError, VoxportError

log = logging.getLogger(__name__)

_HELD = 0xB007  # The nearest warning that the standard has: stored, but not as what it claims to be.
_MAX_FAILURES = 1000


@dataclass
class Receipt:
    root: str
    stored: list[dict[str, str]] = field(default_factory=list)
    failed: list[dict[str, str]] = field(default_factory=list)
    studies: set[str] = field(default_factory=set)

    @property
    def http_status(self) -> int:
        if not self.stored:
            return 409
        return 202 if self.failed or any("WarningReason" in item for item in self.stored) else 200

    def model(self) -> Json:
        """The Store Instances Response Module (PS3.18 I.1)."""
        url = self.root + path_of(*self.studies) if len(self.studies) == 1 else ""
        model = from_attributes({"RetrieveURL": url})
        named = [item for item in self.failed if "ReferencedSOPInstanceUID" in item]
        others = [item for item in self.failed if "ReferencedSOPInstanceUID" not in item]
        for tag, items in (("00081198", named), ("00081199", self.stored), ("0008119A", others)):
            if items:
                model[tag] = {"vr": "SQ", "Value": list(map(from_attributes, items))}
        return model


def store_parts(archive: Archive, reader: Reader, study: str | None, root: str) -> Receipt:
    """With `study`, instances of any other study are refused. What was stored before a fault stays."""
    receipt = Receipt(root)
    try:
        for part in reader:
            _store_part(archive, part, study, receipt)
            if len(receipt.failed) >= _MAX_FAILURES:
                raise TooLargeError(f"{_MAX_FAILURES:,} parts failed, so the rest was not read")
    except (BrokenBodyError, TooLargeError, UnavailableError) as error:
        if not receipt.stored:
            raise
        receipt.failed.append(_failure(error, status.for_error(error)))
    if not (receipt.stored or receipt.failed):
        raise InvalidInputError("the multipart body has no parts")
    return receipt


def _store_part(archive: Archive, part: Part, study: str | None, receipt: Receipt) -> None:
    names: dict[str, str] = {}
    try:
        if parse_media_type(part.content_type).name not in (DICOM, OCTETS, ""):
            raise InvalidInputError(f"each part must be {DICOM}")
        with archive.receive() as incoming:
            for chunk in part.chunks:
                incoming.write(chunk)
            values = incoming.header.attributes
            names = {
                "ReferencedSOPClassUID": values["SOPClassUID"],
                "ReferencedSOPInstanceUID": values["SOPInstanceUID"],
            }
            if study is not None and values["StudyInstanceUID"] != study:
                error = InvalidInputError("it belongs to another study than the path names")
                receipt.failed.append(names | _failure(error, status.DOES_NOT_MATCH))
            else:
                receipt.stored.append(names | _file(archive, incoming, receipt))
    except (BrokenBodyError, UnavailableError):
        raise
    except VoxportError as error:
        receipt.failed.append(names | _failure(error, status.for_error(error)))


def _file(archive: Archive, incoming: Incoming, receipt: Receipt) -> dict[str, str]:
    filed = archive.store(incoming, DICOMWEB)
    if filed.conflict:
        return {"WarningReason": str(_HELD), "ErrorComment": f"held apart: {filed.conflict.detail}"[:64]}
    if not (filed.instance and filed.instance.study_uid):
        return {"RetrieveURL": ""}
    receipt.studies.add(filed.instance.study_uid)
    return {"RetrieveURL": receipt.root + instance_path(filed.instance)}


def _failure(error: VoxportError, code: int) -> dict[str, str]:
    log.warning("refused a STOW-RS part: %s", error)
    return {"FailureReason": str(code), "ErrorComment": str(error)[:64].replace("\\", "/")}
