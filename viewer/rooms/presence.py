"""Who is there. Each process vouches for its own connections, so those of one that dies lapse."""

import time
from collections.abc import Collection

from storage.index.database import Index
from viewer.rooms import rules
from viewer.rooms.room import Room
from viewer.rooms.state import Change, State

BEAT_SECONDS = 1
_LAPSE_SECONDS = 9
_RETURN_SECONDS = 3
"""For a member whose connection closed to come back, as when they reload the page."""
_KIND = "room-presence"


def vouch(index: Index, room: Room, members: Collection[str], *, closed: bool = False) -> dict[str, float]:
    """Gives the time until which each member counts as there."""
    until = time.time() + (_RETURN_SECONDS if closed else _LAPSE_SECONDS)
    with index.write() as transaction:
        record = transaction.records.get(_KIND, room.id)
        known = (record.body if record else {}) | dict.fromkeys(members, until)
        if record:
            transaction.records.replace(_KIND, room.id, known)
        elif transaction.catalog.last_arrival(room.study) is not None:
            transaction.records.add(_KIND, room.id, known, room.study)
    return known


def sweep(index: Index, room: Room) -> None:
    here = set(room.listeners.copy().values())
    known = vouch(index, room, here)
    # After a restart nobody has been vouched for, and the host must have time to reconnect.
    patient = time.monotonic() < room.opened_at + _LAPSE_SECONDS

    def settle(state: State) -> list[Change]:
        statuses = {
            key: "present" if key in here else "away"
            for key, member in state.members.items()
            if (member.status == "away" and key in here)
            or (member.status == "present" and known.get(key, 0) < time.time() and not patient)
        }
        host = state.now.host
        if (
            not patient
            and host in known
            and known[host] < time.time()
            and state.members[host].status == "away"
        ):
            statuses[host] = "away"  # They left an empty room, and now someone has come.
        changes = rules.with_status(state, statuses)
        news = [change for change in changes if getattr(state, change[0])[change[1]] != change[2]]
        return [] if state.now.ended else news

    if settle(room.state):
        room.change("presence", "", settle)
