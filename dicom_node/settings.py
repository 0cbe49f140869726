"""The `[dicom]`, `[peers]` and `[jobs]` sections of the settings."""

import ipaddress
from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from storage.dicom.values import is_character_set
from storage.errors import NotFoundError
from storage.settings import Section


def _title(text: str) -> str:
    title = text.strip()
    if not (0 < len(title) <= 16 and title.isascii() and title.isprintable() and "\\" not in title):
        raise ValueError("an AE title is 1 to 16 ASCII characters, without a backslash")
    return title


def _character_set(term: str) -> str:
    if not is_character_set(term):
        raise ValueError("give a Specific Character Set term, such as 'ISO_IR 100' or 'ISO_IR 144'")
    return term


def _host(text: str) -> str:
    host = text.strip().removeprefix("[").removesuffix("]")
    if not host or not host.isprintable() or set(host) & set("/ ") or host.count(":") == 1:
        raise ValueError("give a host name or an IP address alone, such as 127.0.0.1")
    return host


Title = Annotated[str, AfterValidator(_title)]
Host = Annotated[str, AfterValidator(_host)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class DicomSettings(Section):
    aet: Title = "VOXPORT"
    host: Host = "127.0.0.1"
    port: int = Field(11112, ge=0, le=65535)
    allow_unknown_callers: bool | None = None
    """Whether callers that are not peers are served. Unset: only while listening on loopback."""
    max_associations: int = Field(100, ge=1, le=1000)
    timeout: float = Field(60, gt=0, le=86_400)
    """Seconds for which a peer may stay silent, or take over one PDU."""

    @property
    def serves_anyone(self) -> bool:
        return is_loopback(self.host) if self.allow_unknown_callers is None else self.allow_unknown_callers


class Peer(Section):
    aet: Title
    host: Host
    port: int | None = Field(None, ge=1, le=65535)
    """Leave it out for a peer that only calls us."""
    character_set: Annotated[str, AfterValidator(_character_set)] = ""
    """What this peer means by text that declares no character set."""

    @property
    def address(self) -> str:
        return f"{self.aet} at {self.host}" + (f":{self.port}" if self.port else "")


Peers = Mapping[str, Peer]


def peer_named(peers: Peers, name: str) -> Peer:
    if name not in peers:
        known = f"the peers are {', '.join(sorted(peers))}" if peers else "no peer is configured"
        raise NotFoundError(f"there is no peer {name!r}: {known}; add one under [peers.NAME] in the settings")
    return peers[name]


class JobSettings(Section):
    workers: int = Field(4, ge=1, le=64)
    attempts: int = Field(300, ge=1)
    """Tries in a row without progress before a job fails. With the default delays, about a day."""
    first_delay: float = Field(1, gt=0, le=86_400)
    longest_delay: float = Field(300, gt=0, le=86_400)
