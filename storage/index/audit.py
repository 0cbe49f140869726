"""The rows of the audit trail. The database itself refuses to change or delete one."""

from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, insert, select

from storage.index.tables import audit, studies

Action = Literal[
    "view", "query", "retrieve", "export", "send", "store", "change", "delete", "login", "logout", "access"
]
Outcome = Literal["success", "refused"]


@dataclass(frozen=True)
class Entry:
    id: int
    at: float
    action: Action
    outcome: Outcome
    actor: str
    address: str
    study_uid: str
    patient_id: str
    detail: str


class AuditRows:
    def __init__(self, connection: Connection) -> None:
        self._db = connection

    def patient_of(self, study_uid: str) -> str | None:
        found: str | None = self._db.scalar(select(studies.c.PatientID).filter_by(StudyInstanceUID=study_uid))
        return found

    def add(self, **values: object) -> None:
        self._db.execute(insert(audit), values)

    def find(self, since: float, until: float, limit: int, offset: int, **equal: str) -> list[Entry]:
        """Newest first. A patient's include those made before a study had arrived, or after it had gone."""
        patient = equal.pop("patient_id", None)
        query = select(audit).filter_by(**equal).where(audit.c.at >= since, audit.c.at < until)
        if patient:
            theirs = select(audit.c.study_uid).filter_by(patient_id=patient).correlate(None)
            unnamed = (audit.c.patient_id == "") & audit.c.study_uid.in_(theirs)
            query = query.where((audit.c.patient_id == patient) | unnamed)
        return [
            Entry(*row)
            for row in self._db.execute(query.order_by(audit.c.id.desc()).limit(limit).offset(offset))
        ]

    def after(self, entry_id: int, limit: int) -> list[Entry]:
        query = select(audit).where(audit.c.id > entry_id).order_by(audit.c.id).limit(limit)
        return [Entry(*row) for row in self._db.execute(query)]
