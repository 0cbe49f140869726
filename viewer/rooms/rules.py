"""Who may do what in a room, and what follows. These are pure functions of the state."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from storage.errors import ConflictError, ForbiddenError, NotFoundError, TooLargeError
from viewer.annotations.model import Annotation, Data
from viewer.rooms import commands
from viewer.rooms.state import (
    NOW,
    Change,
    Collection,
    Layer,
    Member,
    Message,
    RoomMark,
    RoomStroke,
    State,
    person_name,
)

MAX_MEMBERS = 200
_MOST: dict[Collection, int] = {"layers": 400, "marks": 1000, "strokes": 2000, "chat": 2000}
_MAX_STROKE_POINTS = 200_000
_COLORS = (
    *("#ffd23f", "#58b7ff", "#ff7a90", "#7fe08a", "#c9a0ff", "#ffa552"),
    *("#4fe0d2", "#f08ae0", "#c8e05a", "#9aa8ff"),
)


def require_standing(state: State, member: str, now: float) -> Member:
    """Raises unless they may still see the room."""
    found = state.members.get(member)
    if found is None or found.status in ("left", "removed"):
        raise ForbiddenError(
            "the host removed you" if found and found.status == "removed" else "you have left this room"
        )
    if not found.staff:
        require_open_to_guests(state, now)
    return found


def require_open_to_guests(state: State, now: float) -> None:
    if state.now.ended or now > state.now.expires_at:
        raise ForbiddenError("this room has ended" if state.now.ended else "the guest link has expired")


@dataclass(frozen=True)
class Staff:
    account: str
    """Empty on a node that has no accounts."""
    trusted: bool


def place_of(state: State, staff: Staff | None) -> str | None:
    """An account has one place in a room, from whichever browser."""
    account = staff.account if staff else ""
    return next((key for key, one in state.members.items() if account and one.account == account), None)


def joined(state: State, member: str, name: str | None, staff: Staff | None, *, host: bool) -> list[Change]:
    if staff and (known := state.members.get(member)):
        if known.status == "removed":
            raise ForbiddenError("the host removed you")
        status, host = "away" if known.status == "left" else known.status, host or known.opener
        back: list[Change] = [
            ("members", member, _but(known, status=status, trusted=staff.trusted, opener=host))
        ]
        return back + (hosted(state, member) if host else [])
    if len(state.members) >= MAX_MEMBERS:
        raise TooLargeError(f"a room admits at most {MAX_MEMBERS} people in all")
    new = Member(
        name=name
        or person_name(staff.account if staff else "")
        or ("Host" if host else f"Guest {len(state.members) + 1}"),
        color=_COLORS[len(state.members) % len(_COLORS)],
        staff=staff is not None,
        opener=host,
        **(vars(staff) if staff else {}),
    )
    changes: list[Change] = [("members", member, new), ("layers", member, Layer(owner=member, name="Marks"))]
    return changes + (hosted(state, member) if host else [])


def hosted(state: State, member: str) -> list[Change]:
    """Control follows the role, unless another member was given it."""
    presenter = member if state.now.presenter in ("", state.now.host) else state.now.presenter
    return [_room(state, host=member, presenter=presenter)]


def with_status(state: State, statuses: dict[str, str], **room: Any) -> list[Change]:
    """Also passes on the roles of those who are not there, to staff before guests."""
    members = {key: _but(state.members[key], status=status, asking=False) for key, status in statuses.items()}
    everyone = state.members | members
    there = [
        key
        for key, one in sorted(everyone.items(), key=lambda pair: (not pair[1].trusted, not pair[1].staff))
        if one.status == "present"
    ]
    host, presenter = state.now.host, state.now.presenter
    # A host who has yet to connect keeps the role.
    if host and host not in there and there and (host in statuses or everyone[host].status != "away"):
        host = there[0]
    elif host in there and not everyone[host].staff and everyone[there[0]].staff:
        host = there[0]  # A guest only stands in.
    if presenter not in there and (presenter in statuses or presenter == state.now.host):
        presenter = host
    changes: list[Change] = [("members", key, one) for key, one in members.items()]
    return [*changes, _room(state, host=host, presenter=presenter, **room)]


def decide(
    state: State, by: str, command: commands.Command, now: float, measured: Annotation | None
) -> list[Change]:
    member = require_standing(state, by, now)
    if state.now.ended:
        raise ConflictError("this room has ended, and can only be replayed")
    if (
        command.do in ("end", "grant", "decline", "remove", "revoke", "extend", "hide")
        and by != state.now.host
    ):
        raise ForbiddenError("only the host may do that")
    match command:
        case commands.Plain(do="end"):
            require_trusted(member, "end the room")
            return ended(state)
        case commands.Plain(do="leave"):
            return with_status(state, {by: "left"})
        case commands.Plain():
            return [("members", by, _but(member, asking=command.do == "ask" and by != state.now.presenter))]
        case commands.Rename():
            return [("members", by, _but(member, name=command.name))]
        case commands.Appoint():
            return _appointed(state, by, command)
        case commands.Relink() | commands.Hide():
            return _secured(state, member, command, now)
        case commands.Extend():
            require_trusted(member, "change the expiry")
            return [_room(state, expires_at=max(state.now.expires_at, now + 60 * command.minutes))]
        case commands.Present():
            if by != state.now.presenter:
                raise ForbiddenError("only the presenter drives the view; ask the host for control")
            return [("view", NOW, command.view)]
        case commands.Say():
            _require_room(state, "chat")
            return [
                ("chat", f"m{state.seq + 1}", Message(by=by, at=now, text=command.text, view=command.view))
            ]
        case commands.PutLayer():
            return _layer(state, by, command)
        case _:
            return _item(state, by, command, measured)


def require_trusted(member: Member, deed: str) -> None:
    if not member.trusted:
        raise ForbiddenError(f"only a host with the role reporter may {deed}")


def ended(state: State) -> list[Change]:
    return [_room(state, ended=True)]


def _appointed(state: State, by: str, command: commands.Appoint) -> list[Change]:
    other = state.members.get(command.member)
    if other is None or other.status in ("left", "removed"):
        raise NotFoundError("that member is not in the room")
    if command.do == "remove":
        if command.member == by:
            raise ConflictError("to go, leave the room")
        if other.opener:
            raise ForbiddenError("whoever opened the room cannot be removed")
        if other.staff:
            require_trusted(state.members[by], "remove someone who has an account")
        # Or they could walk straight back in.
        return with_status(state, {command.member: "removed"}, link=state.now.link + (not other.staff))
    answered: list[Change] = [("members", command.member, _but(other, asking=False))]
    return answered + ([_room(state, presenter=command.member)] if command.do == "grant" else [])


def _secured(
    state: State, host: Member, command: commands.Relink | commands.Hide, now: float
) -> list[Change]:
    """Anyone who has become the host may tighten these, but not loosen them."""
    loosens = (
        command.minutes is not None if isinstance(command, commands.Relink) else not command.hide_identity
    )
    if loosens:
        require_trusted(host, "show the identity, or change the expiry")
    if isinstance(command, commands.Hide):
        return [_room(state, hide_identity=command.hide_identity)]
    expires_at = now + 60 * command.minutes if command.minutes else state.now.expires_at
    return [_room(state, link=state.now.link + 1, expires_at=expires_at)]


def _layer(state: State, by: str, command: commands.PutLayer) -> list[Change]:
    _require_own(state, by, "layers", command.key)
    if command.name:
        return [("layers", command.key, Layer(owner=by, name=command.name))]
    if command.key == by:
        raise ConflictError("a member's first layer cannot be removed")
    held: Iterable[Collection] = ("marks", "strokes")
    gone: list[Change] = [
        (name, key, None)
        for name in held
        for key, one in getattr(state, name).items()
        if one.layer == command.key
    ]
    return [*gone, ("layers", command.key, None)]


def _item(
    state: State, by: str, command: commands.PutMark | commands.PutStroke, measured: Annotation | None
) -> list[Change]:
    name: Collection = "marks" if isinstance(command, commands.PutMark) else "strokes"
    _require_own(state, by, name, command.key)
    before = getattr(state, name).get(command.key)
    layer = command.layer or (before.layer if before else by)
    require_layer(state, by, layer)
    if isinstance(command, commands.PutMark):
        return [(name, command.key, measured and RoomMark(owner=by, layer=layer, annotation=measured))]
    if command.stroke and sum(len(one.stroke.points) for one in state.strokes.values()) > _MAX_STROKE_POINTS:
        raise TooLargeError(f"a room's strokes hold at most {_MAX_STROKE_POINTS:,} points; erase some")
    return [(name, command.key, command.stroke and RoomStroke(owner=by, layer=layer, stroke=command.stroke))]


def require_layer(state: State, by: str, layer: str) -> None:
    if layer not in state.layers or state.layers[layer].owner != by:
        raise ForbiddenError("you can draw only on a layer of your own")


def _require_own(state: State, by: str, name: Collection, key: str) -> None:
    if (found := getattr(state, name).get(key)) is None:
        _require_room(state, name)
    elif found.owner != by:
        raise ForbiddenError(
            f"that belongs to {state.members[found.owner].name}, and only its owner changes it"
        )


def _require_room(state: State, name: Collection) -> None:
    if len(getattr(state, name)) >= _MOST[name]:
        raise TooLargeError(f"a room holds at most {_MOST[name]:,} items of {name}")


def _room(state: State, **changes: Any) -> Change:
    return "room", NOW, _but(state.now, **changes)


def _but(item: Data, **changes: Any) -> Any:
    return item.model_copy(update=changes)
