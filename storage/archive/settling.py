"""Conflicts as an administrator sees them, and the two ways to settle one."""

from datetime import UTC, datetime
from enum import StrEnum

from pydantic import BaseModel, Field

from storage.archive.archive import Archive
from storage.archive.incoming import CHUNK
from storage.archive.trail import NODE, Actor
from storage.dicom.attributes import INDEXED, Attributes, Level, identity_differences
from storage.errors import ConflictError, DamagedFileError, NotFoundError
from storage.index.catalog import StoredFile
from storage.index.conflicts import Conflict, Reason
from storage.index.database import Transaction

_SHOWN = (*INDEXED[Level.PATIENT], "StudyDate", "AccessionNumber", "StudyDescription")


class Keep(StrEnum):
    CURRENT = "current"
    NEWCOMER = "newcomer"


class ConflictSummary(BaseModel):
    id: str
    reason: Reason
    detail: str
    instance: str
    study: str
    sender: str
    received_at: datetime
    newcomer: dict[str, str] = Field(description="Its patient and study, by DICOM keyword.")
    current: dict[str, str] | None = Field(description="The same for the study with that UID that is here.")


def list_conflicts(archive: Archive, limit: int | None = None, offset: int = 0) -> list[ConflictSummary]:
    with archive.index.read() as index:
        return [_summary(index, conflict) for conflict in index.conflicts.find(limit=limit, offset=offset)]


def find_conflict(index: Transaction, conflict_id: str) -> Conflict:
    for conflict in index.conflicts.find(id=conflict_id):
        return conflict
    raise NotFoundError(f"there is no conflict {conflict_id!r}; list the conflicts to see their ids")


def settle(archive: Archive, conflict_id: str, keep: Keep, actor: Actor = NODE) -> None:
    """The copy that is not kept is deleted."""
    with archive.index.read() as index:
        conflict = find_conflict(index, conflict_id)
    if keep is Keep.CURRENT:
        with archive.index.write() as index:
            index.catalog.discard(find_conflict(index, conflict_id).file_key)
            index.conflicts.remove(conflict_id)
    else:
        _file_newcomer(archive, conflict)
    archive.trail.note(
        "change", actor, [conflict.study_uid], f"kept the {keep} copy of {conflict.instance_uid}"
    )
    archive.unlink_discarded()


def _file_newcomer(archive: Archive, conflict: Conflict) -> None:
    # The copy is only read: it gives the header, and lets the routing rules see a new arrival.
    with archive.receive() as copy, archive.files.open(conflict.file_key) as file:
        while chunk := file.read(CHUNK):
            copy.write(chunk)
        if copy.file.digest != conflict.digest:
            raise DamagedFileError("the newcomer's file does not match its checksum; have it sent again")
        with archive.index.write() as index:
            index.conflicts.remove(find_conflict(index, conflict.id).id)
            replaced = list(index.catalog.instances([conflict.instance_uid]))
            index.catalog.remove(replaced)
            parents = index.catalog.parents(conflict.attributes)
            if parents.study and (differing := identity_differences(parents.study, conflict.attributes)):
                raise ConflictError(
                    f"study {conflict.study_uid} is here with another {' and '.join(differing)}, "
                    "and two patients are never merged; delete that study first if it is the wrong one"
                )
            if parents.series_is_elsewhere:
                raise ConflictError(
                    "its series is part of another study; delete that series first if it is wrong"
                )
            held = StoredFile(conflict.file_key, copy.file.size, conflict.digest)
            archive.announce(index, copy, index.catalog.add(copy.header, held, parents), conflict.source)


def _summary(index: Transaction, conflict: Conflict) -> ConflictSummary:
    study: Attributes | None = index.catalog.parents(conflict.attributes).study
    return ConflictSummary(
        id=conflict.id,
        reason=conflict.reason,
        detail=conflict.detail,
        instance=conflict.instance_uid,
        study=conflict.study_uid,
        sender=conflict.sender,
        received_at=datetime.fromtimestamp(conflict.received_at, UTC),
        newcomer={keyword: conflict.attributes[keyword] for keyword in _SHOWN},
        current={keyword: study[keyword] for keyword in _SHOWN} if study else None,
    )
