"""Units take turns on one connection or serial line."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from mg_common.device import Device
from mg_common.errors import InputError
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.registry import make_driver

ROLES = ("pv", "battery", "grid")
LINES = pytest.mark.parametrize("line", ["tcp", "rtu over tcp", "serial"])


def served(bench, line, *devices):
    """The keys that reach them."""
    if line == "serial":
        return {"serial": bench.serial_line(*devices), "baud": 115200}
    port = bench.one_at_a_time(bench.serve(*devices, rtu=line != "tcp"))
    return {"host": "127.0.0.1", "port": port, "framing": line[:3]}


@LINES
def test_units_on_threads_of_their_own_share_one_connection(bench, line):
    devices = [bench.sunspec(kind) for kind in ("pv", "battery", "meter")]
    devices[1].set(701, W=-50)
    address = served(bench, line, *devices)

    def work(number):
        device = Device(**address, unit_id=number + 1, timeout="20s")
        with closing(make_driver(device, ROLES[number])) as driver:
            driver.connect()
            if ROLES[number] != "grid":
                driver.command(1000)
            return {driver.read().watts for _ in range(5)}

    with ThreadPoolExecutor() as threads:
        assert list(threads.map(work, range(3))) == [{1230}, {-500}, {-1500}]
    assert (devices[1][704].WSet.cvalue, bench.turned_away) == (1000, 0)


@LINES
def test_a_late_answer_is_not_taken_for_the_next(bench, line):
    meter = bench.sunspec("meter")

    def answer_late(_):
        time.sleep(2.2)
        meter.before_request = lambda _: meter.set(203, W=7)

    with closing(make_driver(Device(**served(bench, line, meter), timeout="2s"), "grid")) as driver:
        driver.connect()
        meter.before_request = answer_late
        with pytest.raises(DeviceError, match="no valid answer"):
            driver.read()
        assert driver.read().watts == 70


def test_one_line_cannot_have_two_speeds():
    first = make_driver(Device(serial="/dev/ttyUSB9"), "pv")
    with closing(first), pytest.raises(InputError, match=r"baud is 19200, but another .* 9600"):
        make_driver(Device(serial="/dev/ttyUSB9", baud=19200, unit_id=2), "grid")
