"""Listening sockets, with errors that say which setting to change."""

import errno
import socket

from storage.errors import UnavailableError


class PortInUseError(UnavailableError):
    code = "port-in-use"


def listen(host: str, port: int, section: str) -> socket.socket:
    """`section` is the part of the settings that holds `host` and `port`."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return socket.create_server(address, family=family, backlog=512, dualstack_ipv6=host == "::")
    except (OSError, UnicodeError) as error:
        code, start = getattr(error, "errno", None), f"cannot listen for {section.upper()} on {host}:{port}"
        if code == errno.EADDRINUSE:
            raise PortInUseError(
                f"{start}: the port is already in use; stop the program that holds it, or choose "
                f"another with {section}.port in the settings or --{section}-port"
            ) from error
        if code == errno.EACCES:
            raise UnavailableError(
                f"{start}: ports below 1024 need privileges; choose a higher {section}.port"
            ) from error
        raise UnavailableError(
            f"{start}: it is not an address of this machine; correct {section}.host"
        ) from error


def reachable(host: str) -> str:
    """The address at which this machine reaches a listener on `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
