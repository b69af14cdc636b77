"""Home Assistant's REST API. Nothing else sees the token.

`http.client` follows no redirect and uses no proxy, so the token goes only to the site file's host.
"""

import json
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from threading import Event, Timer
from time import monotonic
from typing import Any

from mg_common.device import Device, read_token
from mg_common.errors import InputError
from mg_hub.drivers.driver import DeviceError

MOST_REPLY_BYTES = 1_000_000
REFUSED_TOKEN_SECONDS = 60.0
"""Home Assistant logs each wrong token and may ban its sender, so one is not sent again at once."""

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
            try:
                self._token = read_token(device.token_file)
            except InputError as error:
                raise DeviceError(str(error)) from None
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
