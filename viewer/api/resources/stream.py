"""Frames for viewports over a WebSocket. For each viewport, the newest scene wins."""

import asyncio
from contextlib import suppress
from weakref import WeakSet

from aiohttp import WSCloseCode, WSMsgType, web
from pydantic import BaseModel, ValidationError

from storage.errors import TooLargeError
from viewer.api.frames import FrameRequest, Pace, draw_frame
from viewer.api.guard import require_role
from viewer.api.problems import Problem, problem_for
from viewer.api.resources.render import annotations_in, on_lane
from viewer.api.routing import Routes
from viewer.api.services import Services
from viewer.api.tokens import Role

routes = Routes()

MAX_VIEWPORTS = 16
_MAX_MESSAGE = 256 << 10
_SOCKETS = web.AppKey("sockets", WeakSet[web.WebSocketResponse])


class _Address(BaseModel):
    """As much of a bad request as is needed to answer it."""

    viewport: str = ""
    id: int = 0


class _Failure(_Address):
    problem: Problem


class _Viewport:
    def __init__(self) -> None:
        self.newest: FrameRequest | None = None
        self.pace = Pace()
        self.task: asyncio.Task[None] | None = None


def close_with(app: web.Application) -> None:
    async def close_all(app: web.Application) -> None:
        await asyncio.gather(*(socket.close(code=WSCloseCode.GOING_AWAY) for socket in list(app[_SOCKETS])))

    app[_SOCKETS] = WeakSet()
    app.on_shutdown.append(close_all)


@routes.add("GET /stream", Role.READER, status=101)
async def stream(services: Services, request: web.Request) -> web.WebSocketResponse:
    """A WebSocket that answers scenes with frames.

    Send `{"viewport", "id", "scene", "moving"}` as text. A frame comes back as a 4-byte big endian
    length, that much JSON, and then the picture. A failure comes back as text, with a `problem`.
    """
    socket = web.WebSocketResponse(heartbeat=20, max_msg_size=_MAX_MESSAGE, compress=False, timeout=2)
    await socket.prepare(request)
    request.app[_SOCKETS].add(socket)
    viewports: dict[str, _Viewport] = {}
    try:
        async for message in socket:
            if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                break
            try:
                require_role(request, Role.READER)  # A revoked token ends an open stream too.
                wanted = FrameRequest.model_validate_json(message.data)
                if wanted.viewport not in viewports and len(viewports) >= MAX_VIEWPORTS:
                    raise TooLargeError(f"one stream serves at most {MAX_VIEWPORTS} viewports")
            except Exception as error:
                await _fail(socket, _address(message.data), error)
                continue
            viewport = viewports.setdefault(wanted.viewport, _Viewport())
            viewport.newest = wanted
            if viewport.task is None or viewport.task.done():
                viewport.task = asyncio.create_task(_serve(services, socket, viewport))
    finally:
        for viewport in viewports.values():
            if viewport.task:
                viewport.task.cancel()
    return socket


async def _serve(services: Services, socket: web.WebSocketResponse, viewport: _Viewport) -> None:
    with suppress(ConnectionError):
        while wanted := viewport.newest:
            viewport.newest = None
            try:
                frame, complete = await _draw(services, wanted, viewport.pace)
            except Exception as error:
                await _fail(socket, _Address(viewport=wanted.viewport, id=wanted.id), error)
                continue
            await socket.send_bytes(frame)
            if not complete:
                viewport.newest = viewport.newest or wanted


async def _draw(services: Services, wanted: FrameRequest, pace: Pace) -> tuple[bytes, bool]:
    return await on_lane(
        services,
        wanted.scene,
        lambda resolved: draw_frame(
            services.renderer, wanted, resolved, annotations_in(services, resolved), pace
        ),
    )


async def _fail(socket: web.WebSocketResponse, address: _Address, error: Exception) -> None:
    await socket.send_str(_Failure(**address.model_dump(), problem=problem_for(error)).model_dump_json())


def _address(data: str | bytes) -> _Address:
    try:
        return _Address.model_validate_json(data)
    except ValidationError:
        return _Address()
