"""The whole service, running for as long as a `with` block lasts."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from aiohttp import web

from dicom_node.listening import listen, reachable
from dicom_node.settings import is_loopback
from storage.errors import SettingsError, VoxportError
from viewer.api.app import build_app
from viewer.api.services import Services
from viewer.api.tokens import Tokens
from viewer.cli.assembly import open_node
from viewer.cli.node_process import NodeProcess
from viewer.cli.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Running:
    settings: Settings
    """With the ports that were really taken."""
    services: Services

    @property
    def url(self) -> str:
        host = reachable(self.settings.http.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.settings.http.port}"


@contextmanager
def run_service(settings: Settings, *, warm: bool = True) -> Iterator[Running]:
    """`warm` starts the render workers now, rather than for the first picture."""
    with ExitStack() as stack:
        dicom = stack.enter_context(listen(settings.dicom.host, settings.dicom.port, "dicom"))
        http = stack.enter_context(listen(settings.http.host, settings.http.port, "http"))
        taken = {
            name: section.model_copy(update={"port": listener.getsockname()[1]})
            for name, section, listener in (("dicom", settings.dicom, dicom), ("http", settings.http, http))
        }
        settings = settings.model_copy(update=taken)
        node = stack.enter_context(open_node(settings))
        if not is_loopback(settings.http.host) and not Tokens(node.archive.index).find(limit=1):
            raise SettingsError(
                f"http.host is {settings.http.host}, which other machines can reach, and there is no user or "
                "token; run `voxport token create NAME --role admin` first, or listen on 127.0.0.1"
            )
        process = stack.enter_context(closing(NodeProcess(settings, dicom)))
        services = stack.enter_context(closing(Services(node, settings.http, settings.render, process.check)))
        if warm:
            threading.Thread(target=_warm, args=(services,), name="warm", daemon=True).start()
        stack.enter_context(_serving_http(build_app(services), http))
        process.check()
        yield Running(settings, services)


def _warm(services: Services) -> None:
    try:
        log.info("rendering with %s", services.renderer.gl_name())
    except VoxportError as error:
        log.error("there are no pictures, but DICOM works: %s", error)


@contextmanager
def _serving_http(app: web.Application, listener: socket.socket) -> Iterator[None]:
    loop = asyncio.new_event_loop()
    loop.set_default_executor(ThreadPoolExecutor(32, "request"))
    thread = threading.Thread(target=loop.run_forever, name="http", daemon=True)
    # No access log, since a query may hold a patient's name. No inflating of bodies, which has no bound.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=3, auto_decompress=False)

    async def start() -> None:
        await runner.setup()
        await web.SockSite(runner, listener, backlog=512).start()

    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(start(), loop).result()
        yield
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
