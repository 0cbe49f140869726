"""The `[http]` and `[oidc]` sections of the settings."""

from ipaddress import IPv4Network, IPv6Network
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from dicom_node.settings import Certified, Host, is_loopback
from storage.settings import Section

CALLBACK = "/api/v1/session/sso/callback"


class HttpSettings(Certified):
    host: Host = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    allowed_hosts: tuple[Host, ...] = ()
    """Further names by which browsers reach this node, such as a proxy's."""
    allowed_origins: tuple[str, ...] = ()
    """Other sites whose pages may call this node, such as `https://viewer.example.org`."""
    trusted_proxies: tuple[IPv4Network | IPv6Network, ...] = ()
    """Those whose X-Forwarded-For is believed."""
    session_hours: float = Field(12, gt=0, le=8760)


class OidcSettings(Section):
    issuer: str = ""
    client_id: str = ""
    client_secret: SecretStr | None = None
    redirect_url: str = ""
    tls_ca: Path | None = None
    scopes: tuple[str, ...] = ("openid", "profile")
    name_claim: str = "preferred_username"
    roles_claim: str = "roles"
    reader: tuple[str, ...] = ()
    """With the next two: the values of that claim that give each role."""
    reporter: tuple[str, ...] = ()
    admin: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.model_fields_set:
            return self
        issuer = urlsplit(self.issuer)
        if issuer.scheme != "https" and not (issuer.scheme == "http" and is_loopback(issuer.hostname or "")):
            raise ValueError("`issuer` is an https URL")
        if not self.client_id or not self.redirect_url.endswith(CALLBACK):
            raise ValueError(
                f"give `client_id`, and as `redirect_url` this node's address followed by {CALLBACK}"
            )
        if not (self.reader or self.reporter or self.admin):
            raise ValueError("list the claim's values for at least one of `reader`, `reporter` and `admin`")
        return self
