"""`voxport doctor`."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection, HTTPException

import typer

from dicom_node.listening import PortInUseError, listen, reachable
from storage.errors import VoxportError
from viewer.cli.assembly import open_node
from viewer.cli.settings import Settings
from viewer.cli.terminal import AsJson, Config, DataFolder, print_json, say, settings_from

app = typer.Typer()


@dataclass(frozen=True)
class Finding:
    check: str
    ok: bool
    detail: str


@app.command()
def doctor(config: Config = None, data: DataFolder = None, as_json: AsJson = False) -> None:
    """Check the archive, OpenGL, the ports and each peer."""
    from viewer.render.check import gl_name

    settings = settings_from(config, data)
    checks: dict[str, Callable[[], str]] = {
        "archive": partial(_archive, settings),
        "rendering": partial(gl_name, settings.render),
        "dicom port": partial(_port, settings, "dicom"),
        "http port": partial(_port, settings, "http"),
        **{f"peer {name}": partial(_peer, settings, name) for name in settings.peers},
    }
    findings = []
    for name, check in checks.items():
        try:
            findings.append(Finding(name, True, check()))
        except VoxportError as error:
            findings.append(Finding(name, False, str(error)))
        if not as_json:
            say(f"{'ok  ' if findings[-1].ok else 'FAIL'}  {name}: {findings[-1].detail}")
    if as_json:
        print_json({"items": findings})
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)


def _archive(settings: Settings) -> str:
    with open_node(settings) as node, node.archive.receive() as trial, node.archive.index.read() as index:
        trial.write(b"Is there room?")
        studies, instances, size = index.catalog.totals()
    return f"{studies:,} studies, {instances:,} instances, {size >> 20:,} MB in {settings.data.absolute()}"


def _port(settings: Settings, name: str) -> str:
    section = settings.dicom if name == "dicom" else settings.http
    try:
        listen(section.host, section.port, name).close()
    except PortInUseError:
        if _is_running(settings):
            return f"{section.host}:{section.port} is held by the running node"
        raise
    return f"{section.host}:{section.port} is free"


def _is_running(settings: Settings) -> bool:
    host = reachable(settings.http.host)
    with (
        suppress(OSError, HTTPException),
        closing(HTTPConnection(host, settings.http.port, timeout=2)) as http,
    ):
        http.request("GET", "/healthz")
        return http.getresponse().getheader("Server") == "Voxport"
    return False


def _peer(settings: Settings, name: str) -> str:
    peer = settings.peers[name]
    if not peer.is_callable:
        return f"{peer.address} only calls us"
    with open_node(settings) as node:
        node.remote(name).echo()
    return f"{peer.address} answers"
