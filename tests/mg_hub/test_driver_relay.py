import math

import pytest

from mg_hub.drivers.driver import DeviceError


@pytest.mark.parametrize("invert", [False, True])
def test_zero_is_off_and_anything_above_is_on(bench, invert):
    relay = bench.relay()
    driver = bench.connected(relay, "switch", driver="relay", coil=5, invert=invert)
    for watts, on in [(0.1, True), (0, False), (math.inf, True), (0, False)]:
        driver.command(watts)
        assert relay.coils == [index == 5 and on != invert for index in range(16)]
        assert driver.read().connected == on
    driver.release()
    assert relay.coils[5] != invert
    assert math.isnan(driver.read().watts)


def test_stuck_relay_is_noticed(bench):
    relay = bench.relay()
    relay.stuck = True
    with pytest.raises(DeviceError, match="did not switch its load on"):
        bench.connected(relay, "switch", driver="relay").command(1)


def test_missing_coil_is_named(bench):
    with pytest.raises(DeviceError, match="coil 900: illegal address"):
        bench.connected(bench.relay(), "switch", driver="relay", coil=900).read()
