"""The `[http]` section of the settings."""

from pydantic import Field

from dicom_node.settings import Host
from storage.settings import Section


class HttpSettings(Section):
    host: Host = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    allowed_hosts: tuple[Host, ...] = ()
    """Further names by which browsers reach this node, such as a proxy's."""
    allowed_origins: tuple[str, ...] = ()
    """Other sites whose pages may call this node, such as `https://viewer.example.org`."""
