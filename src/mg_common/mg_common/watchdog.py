"""Tells systemd that a service is alive. Without systemd it does nothing."""

import os
import socket
from contextlib import suppress


def feed_watchdog() -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.setblocking(False)
            abstract = "\0" + address[1:] if address.startswith("@") else address
            systemd.sendto(b"READY=1\nWATCHDOG=1", abstract)
