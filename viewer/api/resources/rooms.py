"""Rooms, in which several people read one study together."""

from datetime import UTC, datetime

from aiohttp import web
from pydantic import BaseModel, Field

from storage.errors import ForbiddenError, InvalidInputError, NotFoundError
from viewer.annotations.model import Data, Text
from viewer.api.access import CALLER, Caller, require_role
from viewer.api.accounts.roles import Role
from viewer.api.resources.results import ResultsAnswer, saved_results
from viewer.api.room_socket import RoomSocket, carry_out
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services
from viewer.api.sockets import MAX_MESSAGE, open_socket
from viewer.api.summaries import StudySummary
from viewer.results.request import Chosen, ResultsRequest
from viewer.rooms.commands import Asked, Minutes, PersonName
from viewer.rooms.room import Room
from viewer.rooms.rooms import Seat, authored
from viewer.rooms.rules import Staff, require_trusted
from viewer.rooms.state import Event, State, View

routes = Routes()


class NewRoom(Data):
    study: str
    title: Text = Field("", max_length=120)
    hide_identity: bool = False
    minutes: Minutes = 1440
    view: View | None = Field(None, description="What it shows first.")


class RoomSummary(BaseModel):
    id: str
    study: str
    title: str
    patient_name: str
    created_at: datetime
    expires_at: datetime
    ended: bool
    hide_identity: bool
    members: list[str] = Field(description="The names of all who have joined.")
    path: str = Field(description="Opens it, or its replay, for anyone with an account.")


class OpenedRoom(RoomSummary):
    host_path: str
    guest_path: str


class RoomSearch(Paging):
    study: str | None = None


class Joining(Data):
    key: str = Field(
        "", max_length=64, description="What follows the # of a link. Without one, an account is needed."
    )
    name: PersonName | None = None


class Joined(BaseModel):
    member: str
    token: str = Field(description="Send it as the header `Voxport-Member`.")


class Link(BaseModel):
    guest_path: str


class Done(BaseModel):
    seq: int = Field(description="Of the event, which is on disk.")


class RoomResults(ResultsRequest):
    marks: tuple[str, ...] | None = Field(None, description="The ids of those to report. By default all.")


@routes.add("POST /rooms", Role.REPORTER, status=201)
def open_room(services: Services, body: NewRoom) -> OpenedRoom:
    """Opens a room on a study. The two paths are pages to open."""
    room = services.rooms.create(
        body.study, body.title, body.minutes, body.view, hide_identity=body.hide_identity
    )
    summary = _summary(services, room, datetime.now(UTC).timestamp())
    return OpenedRoom(
        **vars(summary), host_path=f"{summary.path}#{room.key('host')}", guest_path=_guest_path(room)
    )


@routes.add("GET /rooms", Role.READER, audit="query")
def list_rooms(services: Services, request: web.Request, query: RoomSearch) -> Page[RoomSummary]:
    """The latest first, with those that have ended."""
    found = services.rooms.listed(query.study, query.limit + 1, query.offset)
    return page(request, query, [_summary(services, room, created) for room, created in found])


@routes.add("GET /rooms/{room}", Role.READER, members=True)
def get_room(services: Services, room: str) -> State:
    """All that it holds now."""
    return services.rooms.get(room).state


@routes.add("DELETE /rooms/{room}", Role.REPORTER)
def end_room(services: Services, room: str) -> None:
    """Ends it. Guests lose their access, and those with an account can replay it."""
    services.rooms.end(services.rooms.get(room))


@routes.add("POST /rooms/{room}/members", None, status=201, members=True)
def join_room(services: Services, request: web.Request, caller: Caller, room: str, body: Joining) -> Joined:
    """Joins by a link's key, or by an account. A member who sends their token keeps their place."""
    if seat := caller.seat:
        services.rooms.reclaim(seat, body.key)
    else:
        found = services.rooms.get(room)
        account = (
            require_role(request, Role.READER) if not body.key or found.has_key("host", body.key) else None
        )
        staff = None
        if account:
            staff = Staff("" if account.kind == "open" else account.label, account.role.covers(Role.REPORTER))
        seat = services.rooms.join(found, body.key, body.name, staff)
    request[CALLER] = Caller(request.get(CALLER, caller).account, seat)
    return Joined(member=seat.member, token=seat.token)


@routes.add("GET /rooms/{room}/link", Role.REPORTER, members=True)
def get_link(services: Services, caller: Caller, room: str) -> Link:
    """The guest link as it is now. Among members, only the host may have it."""
    found = services.rooms.get(room)
    if caller.seat and caller.seat.member != found.state.now.host:
        raise ForbiddenError("only the host may invite others")
    if caller.seat:
        require_trusted(found.state.members[caller.seat.member], "invite others")
    return Link(guest_path=_guest_path(found))


@routes.add("POST /rooms/{room}/commands", Role.READER, members=True, audit="view")
def command_room(services: Services, request: web.Request, caller: Caller, body: Asked) -> Done:
    """Does one thing as a member."""
    seat = _seat(caller)
    services.rooms.charge(seat, len(body.model_dump_json()))
    return Done(seq=carry_out(services, request, seat, body.root))


@routes.add("GET /rooms/{room}/socket", Role.READER, status=101, members=True)
async def room_socket(services: Services, request: web.Request, caller: Caller) -> web.WebSocketResponse:
    """A WebSocket of the `state`, then each `event`. It answers commands with `ack` or `refusal`."""
    seat, socket = _seat(caller), await open_socket(request, 4 * MAX_MESSAGE)
    await RoomSocket(services, request, socket, seat).serve()
    return socket


@routes.add("GET /rooms/{room}/events", Role.READER, members=True)
def list_events(services: Services, request: web.Request, room: str, query: Paging) -> Page[Event]:
    """All that has happened, in order, for a replay. `offset` is the last event that you have."""
    return page(
        request, query, services.rooms.events(services.rooms.get(room), query.offset, query.limit + 1)
    )


@routes.add("POST /rooms/{room}/results", Role.REPORTER, status=201)
async def report_room(services: Services, caller: Caller, room: str, body: RoomResults) -> ResultsAnswer:
    """Writes the chosen marks as one report that names each one's author, and sends it to a peer."""

    def save() -> ResultsAnswer:
        found = services.rooms.get(room)
        marks = {mark.id: mark for mark in authored(found.state)}
        if missing := set(body.marks or ()) - marks.keys():
            raise NotFoundError(f"this room has no mark {min(missing)!r}")
        if not (
            chosen := list(marks.values())
            if body.marks is None
            else [marks[key] for key in dict.fromkeys(body.marks)]
        ):
            raise InvalidInputError("there is nothing to report: choose at least one mark")
        return saved_results(services, caller, found.study, body, Chosen(found.id, chosen))

    return await services.deep.run(save)


def _seat(caller: Caller) -> Seat:
    if caller.seat is None:
        raise ForbiddenError("join the room first, and send the token as the header Voxport-Member")
    return caller.seat


def _guest_path(room: Room) -> str:
    return f"/rooms/{room.id}#{room.key(f'guest {room.state.now.link}')}"


def _summary(services: Services, room: Room, created: float) -> RoomSummary:
    now = room.state.now
    return RoomSummary(
        id=room.id,
        study=room.study,
        title=now.title,
        patient_name=StudySummary.of(services.archive.study(room.study)).patient_name,
        created_at=datetime.fromtimestamp(created, UTC),
        expires_at=datetime.fromtimestamp(now.expires_at, UTC),
        ended=now.ended,
        hide_identity=now.hide_identity,
        members=[member.name for member in room.state.members.values()],
        path=f"/rooms/{room.id}",
    )
