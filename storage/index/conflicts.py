"""Instances that are kept, but held apart until someone says what they are."""

import time
import uuid
from dataclasses import asdict, dataclass
from typing import Literal

from sqlalchemy import Connection, delete, func, insert, select

from storage.dicom.attributes import Attributes
from storage.dicom.header import Header
from storage.index.catalog import StoredFile
from storage.index.tables import conflicts

Reason = Literal["different-content", "different-patient", "different-study"]


@dataclass(frozen=True)
class Conflict:
    id: str
    instance_uid: str
    study_uid: str
    reason: Reason
    detail: str
    attributes: Attributes
    file_key: str
    digest: str
    sender: str
    source: str
    received_at: float


class Conflicts:
    def __init__(self, connection: Connection) -> None:
        self._db = connection

    def add(self, header: Header, file: StoredFile, reason: Reason, detail: str, source: str) -> Conflict:
        conflict = Conflict(
            id=uuid.uuid4().hex,
            instance_uid=header.uid,
            study_uid=header.attributes["StudyInstanceUID"],
            reason=reason,
            detail=detail,
            attributes=header.attributes,
            file_key=file.key,
            digest=file.digest,
            sender=header.meta.sender,
            source=source,
            received_at=time.time(),
        )
        self._db.execute(insert(conflicts), asdict(conflict))
        return conflict

    def find(self, *, limit: int | None = None, offset: int = 0, **equal: str) -> list[Conflict]:
        """Conflicts whose fields equal those given, oldest first."""
        query = (
            select(conflicts).filter_by(**equal).order_by(conflicts.c.file_key).limit(limit).offset(offset)
        )
        return [Conflict(**row) for row in self._db.execute(query).mappings()]

    def count(self) -> int:
        return self._db.scalar(select(func.count()).select_from(conflicts)) or 0

    def remove(self, conflict_id: str) -> None:
        self._db.execute(delete(conflicts).where(conflicts.c.id == conflict_id))
