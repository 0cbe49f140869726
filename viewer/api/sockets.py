"""WebSockets that close when the service stops."""

import asyncio
from weakref import WeakSet

from aiohttp import WSCloseCode, web

from viewer.api.access import MEMBER_PROTOCOL

MAX_MESSAGE = 256 << 10
_SOCKETS = web.AppKey("sockets", WeakSet[web.WebSocketResponse])


def close_with(app: web.Application) -> None:
    async def close_all(app: web.Application) -> None:
        await asyncio.gather(*(socket.close(code=WSCloseCode.GOING_AWAY) for socket in list(app[_SOCKETS])))

    app[_SOCKETS] = WeakSet()
    app.on_shutdown.append(close_all)


async def open_socket(request: web.Request, max_message: int = MAX_MESSAGE) -> web.WebSocketResponse:
    socket = web.WebSocketResponse(
        heartbeat=10, max_msg_size=max_message, compress=False, timeout=2, protocols=[MEMBER_PROTOCOL]
    )
    await socket.prepare(request)
    request.app[_SOCKETS].add(socket)
    return socket
