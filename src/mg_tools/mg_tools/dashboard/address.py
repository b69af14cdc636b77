"""Where the page is served."""

import errno
import socket
from ipaddress import ip_address

from mg_common.errors import InputError

PORTS = range(65536)


def bind(host: str, port: int) -> socket.socket:
    """A socket that holds the port but does not listen yet. Port 0 is any free one.

    Until it listens, a second `bind` succeeds too: that is how a run keeps a port for its node.
    """
    if port not in PORTS:
        raise InputError(f"--port {port}: must be from 0 to {PORTS[-1]}")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--host '{host}': not an address; write it like 127.0.0.1") from None
    family, kind, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    held = socket.socket(family, kind)
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        held.bind(address)
    except OSError as error:
        held.close()
        if error.errno == errno.EADDRNOTAVAIL:
            raise InputError(f"--host '{host}': not an address of this machine") from None
        raise InputError(
            f"--port {port}: {error.strerror}; choose another, or 0 for any free one"
        ) from None
    return held


def url(held: socket.socket) -> str:
    host, port = held.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
