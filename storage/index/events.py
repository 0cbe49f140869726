"""The events of each room, as JSON text, numbered from 1 with no gap."""

from sqlalchemy import Connection, bindparam, delete, insert, select

from storage.index.prepared import Prepared
from storage.index.tables import room_events

_APPEND = Prepared(insert(room_events))
_AFTER = Prepared(
    select(room_events.c.body)
    .where(
        room_events.c.room == bindparam("room"),
        room_events.c.seq.between(bindparam("first"), bindparam("last")),
    )
    .order_by(room_events.c.seq)
)


class RoomEvents:
    def __init__(self, connection: Connection) -> None:
        self._db = connection

    def append(self, room: str, seq: int, study_uid: str, kind: str, body: str) -> None:
        _APPEND.run(self._db, {"room": room, "seq": seq, "study_uid": study_uid, "kind": kind, "body": body})

    def after(self, room: str, seq: int, limit: int = 10**9) -> list[str]:
        return [
            row[0]
            for row in _AFTER.run(self._db, {"room": room, "first": seq + 1, "last": seq + limit}).fetchall()
        ]

    def of_kinds(self, room: str, kinds: tuple[str, ...], until: int) -> list[str]:
        query = select(room_events.c.body).filter_by(room=room).order_by(room_events.c.seq)
        return list(self._db.scalars(query.where(room_events.c.kind.in_(kinds), room_events.c.seq <= until)))

    def remove_study(self, study_uid: str) -> None:
        self._db.execute(delete(room_events).filter_by(study_uid=study_uid))
