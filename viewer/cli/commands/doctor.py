"""`voxport doctor`."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

import typer

from dicom_node.listening import PortInUseError, listen
from dicom_node.settings import Certified, is_loopback
from dicom_node.tls import cause_of, server_context
from dicom_node.transfers import syslog
from storage.errors import SettingsError, UnavailableError, VoxportError
from viewer.api.accounts.roles import is_guarded
from viewer.api.accounts.sessions import has_accounts
from viewer.cli.assembly import is_running, open_node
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
    """Check the archive, OpenGL, the ports, access, certificates, and each peer and service."""
    from viewer.render.check import gl_name

    settings = settings_from(config, data)
    checks: dict[str, Callable[[], str]] = {
        "archive": partial(_archive, settings),
        "rendering": partial(gl_name, settings.render),
        "dicom port": partial(_port, settings, "dicom"),
        "http port": partial(_port, settings, "http"),
        "access": partial(_access, settings),
        **{
            f"{name} certificate": partial(_certificate, one)
            for name, one in (("dicom", settings.dicom), ("http", settings.http))
            if one.tls_certificate
        },
        **({"identity provider": partial(_provider, settings)} if settings.oidc.issuer else {}),
        **({"syslog": partial(_syslog, settings)} if settings.audit.syslog else {}),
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


@app.command()
def alive(config: Config = None) -> None:
    """Succeed if a node answers on the HTTP port, as a container's health check."""
    if not is_running(settings_from(config, None)):
        raise UnavailableError("no node answers on the HTTP port of these settings")


def _archive(settings: Settings) -> str:
    with open_node(settings) as node, node.archive.receive() as trial, node.archive.index.read() as index:
        trial.write(b"Is there room?")
        studies, instances, size = index.catalog.totals()
        trial.staged.publish()  # Only a write shows that a bucket takes them.
        node.archive.files.delete(trial.staged.key)
    held = f"{studies:,} studies, {instances:,} instances, {size >> 20:,} MB"
    return f"{held} in {settings.place_of_files}; index: {node.archive.index.backend.name}"


def _port(settings: Settings, name: str) -> str:
    section = settings.dicom if name == "dicom" else settings.http
    try:
        listen(section.host, section.port, name).close()
    except PortInUseError:
        if is_running(settings):
            return f"{section.host}:{section.port} is held by the running node"
        raise
    return f"{section.host}:{section.port} is free"


def _certificate(section: Certified) -> str:
    from cryptography import x509

    server_context(section)
    assert section.tls_certificate
    expires = x509.load_pem_x509_certificates(section.tls_certificate.read_bytes())[0].not_valid_after_utc
    if expires < datetime.now(UTC) + timedelta(days=14):
        raise SettingsError(f"{section.tls_certificate} is valid only until {expires:%Y-%m-%d}; renew it")
    return f"valid until {expires:%Y-%m-%d}"


def _access(settings: Settings) -> str:
    with open_node(settings) as node:
        guarded = has_accounts(node.archive.index) or settings.oidc.issuer
        is_open = not (is_guarded(node.archive.index) or settings.http.trusted_proxies)
    is_local = is_loopback(settings.http.host)
    if not guarded and is_open and is_local:
        return "there is no account, so anyone on this machine is an admin"
    if not guarded:
        raise SettingsError("there is no account to sign in with; run `voxport user add NAME --role admin`")
    is_safe = is_local or settings.http.tls_certificate
    return "HTTP needs credentials" + ("" if is_safe else "; it has no TLS, so put a proxy before it")


def _provider(settings: Settings) -> str:
    from viewer.api.accounts.sso import SingleSignOn

    with open_node(settings) as node:
        return f"{SingleSignOn(node.archive.index, settings.oidc).provider()['issuer']} answers"


def _syslog(settings: Settings) -> str:
    try:
        syslog.try_collector(settings.audit.syslog, settings.dicom)
    except OSError as error:
        raise UnavailableError(f"cannot reach {settings.audit.syslog}: {cause_of(error)}") from error
    with open_node(settings) as node, node.archive.index.read() as index:
        waiting = syslog.unsent(index)
    if waiting and is_running(settings) and waiting[1] < time.time() - 60:
        raise UnavailableError(
            f"{waiting[0]:,} entries have not been sent; the log of the `jobs` role says why"
        )
    return "UDP cannot tell whether it arrives" if settings.audit.syslog.startswith("udp") else "it answers"


def _peer(settings: Settings, name: str) -> str:
    peer = settings.peers[name]
    if not peer.is_callable:
        return f"{peer.address} only calls us"
    with open_node(settings) as node:
        node.remote(name).echo()
    return f"{peer.address} answers"
