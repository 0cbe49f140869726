"""Who is calling, and whether they may: an account with a role, or a member of a room within that room."""

from dataclasses import dataclass

from aiohttp import web

from dicom_node.settings import is_loopback
from storage.errors import ForbiddenError
from viewer.api.accounts.roles import Account, NotSignedInError, Role, hashed, is_guarded
from viewer.api.problems import CENSOR
from viewer.api.services import SERVICES, Services
from viewer.rooms.rooms import Seat

COOKIE = "voxport_session"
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
    if seat and caller.account and seat.account not in ("", caller.account.label):
        raise ForbiddenError("that place in the room is another account's; you have left it")
    return caller


def require_role(request: web.Request, needed: Role) -> Account:
    if (account := account_of(request)) is None:
        if "Authorization" in request.headers:
            raise NotSignedInError("this token is not known, or was revoked")
        raise NotSignedInError(
            "sign in, or send a token as `Authorization: Bearer`; `voxport token create` makes one"
        )
    request[CALLER] = Caller(account, request.get(CALLER, Caller()).seat)
    if not account.role.covers(needed):
        raise ForbiddenError(f"this needs the role {needed}, and you have {account.role}")
    return account


def account_of(request: web.Request) -> Account | None:
    services = request.app[SERVICES]
    account: Account | None
    scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        account = services.tokens.holder(hashed(bearer.strip()))
    else:
        account = services.sessions.holder(request.cookies[COOKIE]) if COOKIE in request.cookies else None
        if account:
            _require_own_page(request)
    # What a proxy passes on may come from anywhere, although it arrives on loopback.
    is_proxied = (
        services.http.trusted_proxies
        or "X-Forwarded-For" in request.headers
        or "Forwarded" in request.headers
    )
    is_local = is_loopback(services.http.host) and not is_proxied
    if account is None and is_local and not services.sso and not is_guarded(services.archive.index):
        return Account(name="anyone on this machine", role=Role.ADMIN, kind="open")
    return account


def is_secure(request: web.Request) -> bool:
    said = (request.headers.get("X-Forwarded-Proto", ""), request.headers.get("Origin", "").partition(":")[0])
    return request.secure or "https" in said


def _require_own_page(request: web.Request) -> None:
    """Against CSRF: a browser names the page behind each change and WebSocket, and no page can forge that."""
    changes = request.method not in ("GET", "HEAD") or "Upgrade" in request.headers
    if changes and request.headers.get("Origin", "").lower().partition("://")[2] != request.host.lower():
        raise ForbiddenError("a session's cookie serves only this node's own pages; a program sends a token")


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
