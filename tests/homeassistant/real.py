"""The real Home Assistant, in a network namespace that has no way out."""

import ctypes
import json
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import pytest

from rehearsal.network import Namespace
from rehearsal.prerequisites import PACKAGE_OF_TOOL, lacking
from support import ROOT, wait_for

HASS = ROOT / ".venv-homeassistant" / "bin" / "hass"
PORT = 8123
CLIENT = f"http://127.0.0.1:{PORT}/"
CLONE_NEWNET = 0x40000000


def require_home_assistant():
    if os.geteuid() != 0:
        pytest.skip("Home Assistant is run only in a network namespace, which needs root")
    for tool in ("ip", "nsenter", "unshare"):
        if not shutil.which(tool):
            lacking(PACKAGE_OF_TOOL[tool])
    trial = subprocess.run(["unshare", "--net", "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"network namespaces cannot be made here: {trial.stderr.strip()}")
    if not HASS.exists():
        pytest.skip("Home Assistant is not installed: run scripts/install-home-assistant")


class HomeAssistant:
    """Apart from `close`, its methods are for use `inside` its namespace."""

    def __init__(self, folder):
        self.folder, self.token_file = folder / "config", folder / "ha.token"
        self.folder.mkdir()
        shutil.copy(Path(__file__).with_name("configuration.yaml"), self.folder)
        shutil.copy(ROOT / "deploy" / "homeassistant" / "microgrid.yaml", self.folder)
        self.token, self._process = "", None
        self._namespace = Namespace()

    @contextmanager
    def inside(self):
        """Moves this thread, and with it every thread and process that it starts."""
        setns = ctypes.CDLL(None).setns
        own, theirs = (Path(f"/proc/{pid}/ns/net") for pid in ("thread-self", self._namespace.pid))
        with own.open() as outside, theirs.open() as inside:
            assert setns(inside.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert setns(outside.fileno(), CLONE_NEWNET) == 0

    def start(self):
        # It must not outlive the tests, however they end.
        command = [*self._namespace.enter, "setpriv", "--pdeathsig", "KILL", HASS]
        with (self.folder / "output.log").open("ab") as log:
            self._process = subprocess.Popen(
                [*command, "--config", self.folder, "--skip-pip"], stdout=log, stderr=log
            )
        if not self.token:
            wait_for(lambda: self._answer("onboarding"), "Home Assistant to listen", 300)
            self._sign_up()
        wait_for(lambda: self._answer("config").get("state") == "RUNNING", "its start", 300)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(120)

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        self._namespace.close()

    def state(self, entity):
        return self.entity(entity).get("state")

    def entity(self, entity):
        return self._answer(f"states/{entity}")

    def put(self, entity, state, unit=None):
        """As an integration would report it."""
        attributes = {"unit_of_measurement": unit} if unit else {}
        self._api(f"states/{entity}", {"state": str(state), "attributes": attributes})

    def call(self, service, entity, **data):
        self._api(f"services/{service.replace('.', '/')}", {"entity_id": entity, **data})

    def _sign_up(self):
        owner = {"name": "Owner", "username": "owner", "password": os.urandom(8).hex()}
        code = self._api("onboarding/users", owner | {"client_id": CLIENT, "language": "en"})
        form = {"grant_type": "authorization_code", "code": code["auth_code"], "client_id": CLIENT}
        kind = {"Content-Type": "application/x-www-form-urlencoded"}
        self.token = _request("/auth/token", urlencode(form), kind)["access_token"]
        self.token_file.write_text(f"{self.token}\n")

    def _answer(self, path):
        assert self._process.poll() is None, (self.folder / "output.log").read_text()
        with suppress(OSError, LookupError):
            return self._api(path)
        return {}

    def _api(self, path, data=None):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return _request(f"/api/{path}", data and json.dumps(data), headers)


def _request(url, body, headers):
    connection = HTTPConnection("127.0.0.1", PORT, timeout=60)
    try:
        connection.request("POST" if body else "GET", url, body, headers)
        response = connection.getresponse()
        if response.status >= 300:
            raise LookupError(f"{url}: {response.status} {response.read()}")
        return json.load(response)
    finally:
        connection.close()
