"""The token and the limits, against servers that are not Home Assistant or are not well."""

import json
import os
import socket
import ssl
import subprocess
import threading
import time
import traceback
from contextlib import ExitStack, suppress

import pytest

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.homeassistant.api import MOST_REPLY_BYTES, Api
from mg_hub.drivers.homeassistant.states import fetch

TOKEN = "made-up.token_for-these.tests0123456789"
OK = b"HTTP/1.1 200 OK\r\n\r\n"


class Server:
    """Answers each connection with the chunks that `answer` makes of its request."""

    def __init__(self, answer, tls=None):
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.port, self.requests = self.socket.getsockname()[1], []
        threading.Thread(target=self._serve, args=(answer, tls), daemon=True).start()

    def _serve(self, answer, tls):
        with suppress(OSError):
            while plain := self.socket.accept()[0]:
                with suppress(OSError), plain, ExitStack() as stack:
                    peer = stack.enter_context(tls.wrap_socket(plain, True)) if tls else plain
                    self.requests.append(peer.recv(65536))
                    for chunk in answer(self.requests[-1]):
                        peer.sendall(chunk)
                    peer.shutdown(socket.SHUT_WR)
                    while peer.recv(65536):
                        pass


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def serve(answer=lambda _: [OK + b"{}"], tls=None):
            server = Server(answer, tls)
            stack.enter_context(server.socket)
            stack.callback(server.socket.shutdown, socket.SHUT_RDWR)
            return server

        yield serve


@pytest.fixture
def api(tmp_path):
    def api(server, saved=TOKEN, **keys):
        path = tmp_path / "token"
        path.write_bytes(saved.encode() if isinstance(saved, str) else saved)
        address = {"host": "127.0.0.1", "port": server.port, "token_file": path, "timeout": "1min"}
        return Api(Device.model_validate({"driver": "homeassistant"} | address | keys))

    return api


def problem_of(action):
    """It also checks that not even a traceback has the token."""
    with pytest.raises(DeviceError) as raised:
        action()
    assert TOKEN[:20] not in "".join(traceback.format_exception(raised.value))
    return str(raised.value)


@pytest.mark.parametrize(
    "saved",
    [
        f"{TOKEN}\r\n\r\n".encode("utf-8-sig"),
        f"{TOKEN}\r\n".encode("utf-16"),
        f"{TOKEN}\n".encode("utf-16-be"),
        f' "{TOKEN}" ',
        f"Bearer {TOKEN}",
    ],
)
def test_a_token_is_read_as_people_save_it(serve, api, saved):
    assert api(server := serve(), saved).get("config") == {}
    assert f"Authorization: Bearer {TOKEN}\r\n".encode() in server.requests[0]


@pytest.mark.parametrize(
    "saved",
    [
        "",
        f"{TOKEN}\n{TOKEN}",
        f"token: {TOKEN}",
        f"{TOKEN}é",
        TOKEN.encode() + b"\xff",
        TOKEN * 200,
    ],
    ids=["empty", "two lines", "a key", "an accent", "damaged", "too long"],
)
def test_a_malformed_token_is_neither_sent_nor_quoted(serve, api, saved):
    client = api(server := serve(), saved)
    assert "on one line" in problem_of(lambda: client.get("config"))
    assert server.requests == []


def test_a_token_file_that_is_missing_or_would_block(serve, api, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, problem in (("none", "No such file"), ("pipe", "is not a file")):
        client = api(serve(), token_file=tmp_path / name)
        assert problem in problem_of(lambda: client.get("config"))  # noqa: B023


def test_the_token_follows_no_redirect_and_no_proxy(serve, api, monkeypatch):
    elsewhere = serve()
    url = f"http://127.0.0.1:{elsewhere.port}/"
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
        monkeypatch.setenv(name, url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    server = serve(lambda _: [f"HTTP/1.1 307 Moved\r\nLocation: {url}{TOKEN}\r\n\r\n".encode()])
    assert "redirects" in problem_of(lambda: api(server).get("config"))
    assert (len(server.requests), elsewhere.requests) == (1, [])


def test_a_refused_token_is_not_sent_again_but_a_new_one_is(serve, api, tmp_path):
    client = api(server := serve(lambda _: [b"HTTP/1.1 401 Unauthorized\r\n\r\n"]))
    for token, requests in ((TOKEN, 1), (TOKEN, 1), (TOKEN + "new", 2)):
        (tmp_path / "token").write_text(token)
        assert "refuses the token" in problem_of(lambda: client.get("config"))
        assert len(server.requests) == requests


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (f"Bearer {TOKEN}\r\n".encode(), "does not speak HTTP"),
        (f"HTTP/1.1 500 {TOKEN}\r\n\r\n{TOKEN}".encode(), "status 500"),
        (OK + f"<html>{TOKEN}".encode(), "not answer in JSON"),
        (OK + b"[" * 100_000, "not answer in JSON"),
        (OK + json.dumps({"id": TOKEN}).encode(), "does not have the states"),
        (OK + json.dumps([{"id": "sensor.a", "text": TOKEN}]).encode(), "'(the token)', not on"),
        (OK + b" " * (MOST_REPLY_BYTES + 1), "more than 1 MB"),
    ],
    ids=["not HTTP", "an error", "a page", "nested", "other JSON", "a state", "huge"],
)
def test_a_bad_reply_is_named_and_not_quoted(serve, api, reply, problem):
    client = api(serve(lambda _: [reply]))
    assert problem in problem_of(lambda: fetch(client, ["sensor.a"])["sensor.a"].is_on())


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX: ", OK], ids=["header", "body"])
def test_a_reply_that_never_ends_times_out(serve, api, start):
    def drip(_):
        yield start
        while True:
            time.sleep(0.02)
            yield b" "

    client = api(serve(drip), timeout="0.2s")
    assert "does not answer within 0.2 s" in problem_of(lambda: client.get("config"))


def test_https_sends_the_token_only_to_a_trusted_certificate(serve, api, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    )
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *files], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    client = api(server := serve(tls=tls), https=True)
    assert "not trusted" in problem_of(lambda: client.get("config"))
    assert server.requests == []
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert client.get("config") == {}
    plain = api(serve(), https=True)
    assert "does not speak TLS" in problem_of(lambda: plain.get("config"))
