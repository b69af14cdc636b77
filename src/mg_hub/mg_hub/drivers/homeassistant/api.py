"""Home Assistant's REST API. Nothing else sees the token.

`http.client` follows no redirect and uses no proxy, so the token goes only to the site file's host.
"""

import json
import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from threading import Event, Timer
from time import monotonic
from typing import Any

from mg_common.device import Device
from mg_common.reading.yaml_text import marked_encoding
from mg_hub.drivers.driver import DeviceError

MOST_REPLY_BYTES = 1_000_000
MOST_TOKEN_BYTES = 4096
REFUSED_TOKEN_SECONDS = 60.0
"""Home Assistant logs each wrong token and may ban its sender, so one is not sent again at once."""

_TOKEN_FILE = re.compile(r"""\s*["']?(?:Bearer +)?([\w.~+/=-]{16,})["']?\s*""", re.ASCII)
_REFUSED = "refuses the token: make a long-lived access token as an administrator"
_ADVICE: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "check the entities and values in the site file",
    HTTPStatus.FORBIDDEN: "it may have banned this machine in ip_bans.yaml",
    HTTPStatus.NOT_FOUND: "check host and port",
    HTTPStatus.INTERNAL_SERVER_ERROR: "its log says why",
    HTTPStatus.SERVICE_UNAVAILABLE: "it may be stopping",
}


class Api:
    """One connection, opened when it is needed. Use it from one thread at a time."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._name = f"Home Assistant at {device.line}"
        self._seconds = device.timeout.total_seconds()
        self._connection: HTTPConnection | None = None
        self._token = ""
        self._refused_token, self._refused_until = "", 0.0

    def get(self, path: str) -> Any:
        return self._request("GET", path, None)

    def post(self, path: str, data: dict[str, Any]) -> Any:
        return self._request("POST", path, json.dumps(data, allow_nan=False).encode())

    def call(self, service: str, **data: Any) -> None:
        """Returns when a service like `number.set_value` has run."""
        self.post(f"services/{service.replace('.', '/')}", data)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None

    def _request(self, method: str, path: str, body: bytes | None) -> Any:
        try:
            status, reply = self._exchange(method, f"/api/{path}", body)
            self._check(status, path)
            return self._decoded(reply)
        except DeviceError:
            self.close()
            raise

    def _exchange(self, method: str, url: str, body: bytes | None) -> tuple[int, bytes]:
        try:
            connection = self._open()
            headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
            with _deadline(connection.sock, self._seconds):
                connection.request(method, url, body, headers)
                with connection.getresponse() as response:
                    return response.status, response.read(MOST_REPLY_BYTES + 1)
        except TimeoutError:
            problem = f"does not answer within {self._seconds:g} s"
        except ssl.SSLCertVerificationError as error:
            problem = f"has a certificate that is not trusted: {error.verify_message}"
        except ssl.SSLError:
            problem = "does not speak TLS: check port and https"
        except (ConnectionResetError, HTTPException, ValueError):
            # Their text may quote the reply, and the reply may quote the request.
            problem = "hung up, or does not speak HTTP: check port and https"
        except OSError as error:
            problem = f"cannot be reached: {error.strerror}"
        raise DeviceError(f"{self._name} {problem}")

    def _open(self) -> HTTPConnection:
        """The token is read anew, so that a new one needs no restart."""
        if self._connection is None or self._connection.sock is None:
            device = self._device
            self._token = _read_token(device.token_file)
            if self._token == self._refused_token and monotonic() < self._refused_until:
                raise DeviceError(f"{self._name} {_REFUSED}")
            kind = HTTPSConnection if device.https else HTTPConnection
            self._connection = kind(device.host, device.port, timeout=self._seconds)
            self._connection.connect()
        return self._connection

    def _check(self, status: int, path: str) -> None:
        if status == HTTPStatus.UNAUTHORIZED:
            self._refused_token = self._token
            self._refused_until = monotonic() + REFUSED_TOKEN_SECONDS
            raise DeviceError(f"{self._name} {_REFUSED}")
        if 300 <= status < 400:
            raise DeviceError(
                f"{self._name} redirects, and the token is sent nowhere else: "
                "check host, port and https"
            )
        if status not in (HTTPStatus.OK, HTTPStatus.CREATED):
            advice = f": {_ADVICE[status]}" if status in _ADVICE else ""
            raise DeviceError(f"{self._name} answers {path} with status {status}{advice}")

    def _decoded(self, reply: bytes) -> Any:
        if len(reply) > MOST_REPLY_BYTES:
            raise DeviceError(f"{self._name} sends more than {MOST_REPLY_BYTES // 10**6} MB")
        try:
            # Parts of a reply are quoted in errors. Writing it again first undoes any escapes.
            return json.loads(json.dumps(json.loads(reply)).replace(self._token, "(the token)"))
        except (ValueError, RecursionError):
            pass
        raise DeviceError(f"{self._name} does not answer in JSON: check host and port")


@contextmanager
def _deadline(connection: socket.socket, seconds: float) -> Iterator[None]:
    """A socket's own timeout starts again with each byte, so it would not end a slow reply."""
    expired = Event()

    def cut() -> None:
        expired.set()
        with suppress(OSError):
            socket.socket.shutdown(connection, socket.SHUT_RDWR)  # beneath TLS, if there is any

    timer = Timer(seconds, cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if expired.is_set():
            raise TimeoutError


def _read_token(path: Path | None) -> str:
    if path is None:
        raise DeviceError("it needs a token_file")
    try:
        if path.exists() and not path.is_file():
            raise DeviceError(f"token_file {path} is not a file")
        with path.open("rb") as file:
            data = file.read(MOST_TOKEN_BYTES + 1)
    except OSError as error:
        raise DeviceError(f"token_file {path} cannot be read: {error.strerror}") from None
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    found = _TOKEN_FILE.fullmatch(text.strip("\ufeff\0\x1a"))
    if len(data) > MOST_TOKEN_BYTES or not found:
        raise DeviceError(f"token_file {path} should hold the token on one line, and nothing else")
    return found[1]
