"""Who is calling, and whether they may: an account with a role, or a member of a room within that room."""

from dataclasses import dataclass
from http import HTTPStatus

from aiohttp import web

from dicom_node.settings import is_loopback
from storage.errors import ForbiddenError
from viewer.api.problems import CENSOR, RefusalError
from viewer.api.services import SERVICES, Services
from viewer.api.tokens import Account, Role
from viewer.rooms.rooms import Seat

COOKIE = "voxport_token"
MEMBER_HEADER = "Voxport-Member"
MEMBER_PROTOCOL = "voxport"
"""A page's WebSocket can set no header, so it offers this protocol, and the member's token as a second."""


@dataclass(frozen=True)
class Caller:
    account: Account | None = None
    seat: Seat | None = None
    """With one, the call is confined to that room's study."""


CALLER = web.RequestKey("caller", Caller)


def identify(request: web.Request, needed: Role | None, *, members: bool) -> Caller:
    """It blocks. `members` lets in a room's members too, whatever their role."""
    protocols = request.headers.get("Sec-WebSocket-Protocol", "").replace(" ", "").split(",")
    token = request.headers.get(MEMBER_HEADER) or (protocols[1] if len(protocols) == 2 else "")
    if token and members:
        seat = request.app[SERVICES].rooms.seat(token)
        request[CALLER], request[CENSOR] = Caller(None, seat), seat.veiled
        seat.check()
        needed = Role.READER if seat.is_staff else None
    else:
        seat = None
    request[CALLER] = caller = Caller(require_role(request, needed) if needed else None, seat)
    return caller


def require_role(request: web.Request, needed: Role) -> Account:
    services = request.app[SERVICES]
    if is_loopback(services.http.host) and not services.tokens.find(limit=1):
        return Account(name="", role=Role.ADMIN)
    scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
    secret = bearer.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE, "")
    token = services.tokens.holder(secret)
    if token is None:
        cause = (
            "this token is not known, or was revoked" if secret else "send a token as `Authorization: Bearer`"
        )
        raise RefusalError(HTTPStatus.UNAUTHORIZED, f"{cause}; `voxport token create` makes one")
    if not token.role.covers(needed):
        raise RefusalError(
            HTTPStatus.FORBIDDEN, f"this needs the role {needed}, and the token has {token.role}"
        )
    return token


def confine(services: Services, seat: Seat, path: str, given: dict[str, object]) -> None:
    """Refuses a call about anything but the room's own study, and lets the room's id stand for its UID."""
    room = seat.room
    # Behind the veil the true UID is refused too, or a guess at it would be confirmed.
    known = (room.id,) if seat.check() else (room.id, room.study)
    if given.get("uid", room.id) not in known or given.get("room", room.id) != room.id:
        raise ForbiddenError("a room opens its own study, and nothing else")
    if "uid" in given:
        given["uid"] = room.study
    scene = getattr(given.get("body"), "scene", None)
    named = {layer.volume for layer in scene.layers} if scene else set()
    for volume in named | ({str(given["id"])} if "/volumes/{id}" in path else set()):
        services.rooms.volume(room, volume, veiled=bool(seat.check()))
