import socket

import pytest

from mg_common.device import Device
from mg_common.errors import InputError
from mg_hub.drivers.registry import make_driver


def device(driver):
    return Device(driver=driver, host="127.0.0.1")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "acme_driver.py").write_text("def make(device, role):\n    return device, role\n")
    metadata = tmp_path / "acme-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[microgrid.drivers]\nacme = acme_driver:make\nbroken = acme_driver:missing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_making_a_driver_opens_no_socket(monkeypatch):
    monkeypatch.delattr(socket, "socket")
    make_driver(device("sunspec"), "battery")
    make_driver(device("relay"), "switch")


def test_installed_driver_is_found(installed):
    assert make_driver(device("acme"), "pv") == (device("acme"), "pv")


@pytest.mark.parametrize(
    ("driver", "role", "message"),
    [
        ("canbus", "pv", "unknown driver 'canbus'; choose from acme, broken, homeassistant"),
        ("sunspek", "pv", "did you mean 'sunspec'"),
        ("relay", "battery", "only switch, starter; choose sunspec"),
        ("sunspec", "switch", "choose homeassistant, relay"),
        ("broken", "pv", "does not load"),
    ],
)
def test_wrong_driver_is_bad_input(installed, driver, role, message):
    with pytest.raises(InputError, match=message):
        make_driver(device(driver), role)
