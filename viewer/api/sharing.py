"""Lets those who ask for the same frame share one drawing of it."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable

from cachetools import TTLCache

from viewer.api.frames import Frame

_FRAMES_KEPT, _SECONDS_KEPT = 48, 2


class SharedFrames:
    """For use on the event loop alone."""

    def __init__(self) -> None:
        self._drawing: dict[Hashable, asyncio.Future[Frame]] = {}
        self._drawn: TTLCache[Hashable, Frame] = TTLCache(_FRAMES_KEPT, _SECONDS_KEPT)

    async def shared(self, key: Hashable, draw: Callable[[], Awaitable[Frame]]) -> Frame:
        if frame := self._drawn.get(key):
            return frame
        if key not in self._drawing:
            self._drawing[key] = asyncio.ensure_future(draw())
            self._drawing[key].add_done_callback(lambda _: self._keep(key))
        return await asyncio.shield(self._drawing[key])  # One who leaves must not cancel it for the rest.

    def _keep(self, key: Hashable) -> None:
        done = self._drawing.pop(key)
        if not done.cancelled() and not done.exception() and done.result().complete:
            self._drawn[key] = done.result()
