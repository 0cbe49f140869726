"""One member's connection to a room. It has a queue of its own, so that a slow member delays nobody."""

import asyncio
import itertools
import json
from collections import deque
from contextlib import suppress

from aiohttp import WSCloseCode, WSMsgType, web

from storage.errors import ForbiddenError, TooFastError, TooLargeError, UnavailableError, VoxportError
from viewer.api.access import identify
from viewer.api.auditing import record_command
from viewer.api.problems import problem_for
from viewer.api.services import Services
from viewer.rooms import rules
from viewer.rooms.commands import Command, Drawing, Pointing, Sent
from viewer.rooms.room import Note
from viewer.rooms.rooms import Seat
from viewer.rooms.state import State

MAX_PASSING = 6000  # Bytes. A PostgreSQL notification holds 8,000.
_BACKLOG_BYTES = 4 << 20
_BUSY_NOTES = 32
_CHECK_SECONDS = 1
_BARRED = 4403


def carry_out(services: Services, request: web.Request, seat: Seat, command: Command) -> int:
    seq = services.rooms.act(seat, command)
    record_command(services, request, seat, command)
    return seq


class RoomSocket:
    def __init__(
        self, services: Services, request: web.Request, socket: web.WebSocketResponse, seat: Seat
    ) -> None:
        self._services, self._request, self._socket, self._seat = services, request, socket, seat
        self._loop, self._ready = asyncio.get_running_loop(), asyncio.Event()
        self._queue: deque[str] = deque()
        self._backlog = 0
        self._barred = False

    async def serve(self) -> None:
        rooms, seat = self._services.rooms, self._seat
        tasks = [asyncio.create_task(self._write()), asyncio.create_task(self._watch())]
        try:
            await asyncio.to_thread(seat.room.listen, self._hear, seat.member)
            await asyncio.to_thread(rooms.connected, seat)
            async for message in self._socket:
                if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                    break
                await self._take(message.data)
        except VoxportError:
            await self._socket.close(code=WSCloseCode.TRY_AGAIN_LATER)
        finally:
            seat.room.listeners.pop(self._hear, None)
            for task in tasks:
                task.cancel()
            with suppress(VoxportError, RuntimeError):
                await asyncio.to_thread(rooms.connected, seat, closed=True)

    async def _take(self, data: str | bytes) -> None:
        try:
            self._services.rooms.charge(self._seat, len(data))
            command = Sent.model_validate_json(data).root
            if isinstance(command, Pointing | Drawing):
                self._pass_on(command)
                return
            seq = await self._services.talk.run(
                lambda: carry_out(self._services, self._request, self._seat, command)
            )
            self._put(json.dumps({"type": "ack", "id": command.id, "seq": seq}))
        except Exception as error:
            self._refuse(error, "refusal", _id_in(data))
            if isinstance(error, TooFastError):
                await asyncio.sleep(0.005)  # Or a flood that is already buffered would hold the loop.

    def _pass_on(self, command: Pointing | Drawing) -> None:
        seat = self._seat
        seat.check()
        if isinstance(command, Drawing):
            rules.require_layer(seat.room.state, seat.member, command.layer)
        text = json.dumps(
            {"type": command.do, "by": seat.member, **command.model_dump(mode="json", exclude={"do"})}
        )
        if len(text) > MAX_PASSING:
            raise TooLargeError(f"a stroke under way is sent in pieces of at most {MAX_PASSING:,} bytes")
        self._services.rooms.pass_on(seat.room, text)

    def _hear(self, note: Note, state: State) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(self._deliver, note, state)

    def _deliver(self, note: Note, state: State) -> None:
        try:
            veil = self._seat.check(state)
        except ForbiddenError as error:
            self._bar(error)
            return
        if not (note.passing and len(self._queue) > _BUSY_NOTES):
            self._put(note.veiled if veil else note.text)

    def _refuse(self, error: Exception, kind: str, command: str = "") -> None:
        problem = problem_for(error).model_dump()
        problem["detail"] = self._seat.veiled(problem["detail"])
        self._put(json.dumps({"type": kind, "id": command, "problem": problem}))

    def _bar(self, error: Exception) -> None:
        self._refuse(error, "closed")
        self._barred = True

    def _put(self, text: str) -> None:
        if self._barred:
            return
        if self._backlog > _BACKLOG_BYTES and (transport := self._request.transport):
            transport.abort()  # It gets the whole state when it reconnects.
            return
        self._queue.append(text)
        self._backlog += len(text)
        self._ready.set()

    async def _write(self) -> None:
        with suppress(ConnectionError):
            while await self._ready.wait():
                while self._queue:
                    self._backlog -= len(text := self._queue.popleft())
                    await self._socket.send_str(text)
                if self._barred:
                    await self._socket.close(code=_BARRED)
                self._ready.clear()

    async def _watch(self) -> None:
        """A link expires, and an account can be revoked, with no event to say so."""
        for count in itertools.count(1):
            await asyncio.sleep(_CHECK_SECONDS)
            try:
                self._seat.check()
                if not count % 5:
                    await asyncio.to_thread(identify, self._request, None, members=True)
            except UnavailableError:
                continue
            except VoxportError as error:
                self._bar(error)
                return


def _id_in(data: str | bytes) -> str:
    try:
        return str(json.loads(data)["id"])[:64]
    except (ValueError, KeyError, TypeError, RecursionError):
        return ""
