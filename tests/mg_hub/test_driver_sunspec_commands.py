import math

import pytest

from mg_hub.drivers.driver import DeviceError

CONTROLS = pytest.mark.parametrize(
    ("kind", "model", "timer", "target", "switch"),
    [
        ("pv", 704, "WMaxLimPctRvrtTms", "WMaxLimPct", "WMaxLimPctEna"),
        ("battery", 704, "WSetRvrtTms", "WSet", "WSetEna"),
        ("older pv", 123, "WMaxLimPct_RvrtTms", "WMaxLimPct", "WMaxLim_Ena"),
        ("older battery", 124, "InOutWRte_RvrtTms", "OutWRte", "StorCtl_Mod"),
    ],
)


def connect(bench, kind, **settings):
    device = bench.sunspec(kind)
    return device, bench.connected(device, kind.split()[-1], **settings)


@pytest.mark.parametrize(("watts", "held"), [(2500, 2500), (-1234, -1230), (0, 0), (-5400, -5000)])
def test_battery_gets_watts_within_its_rating_and_reverts_to_no_setpoint(bench, watts, held):
    device, driver = connect(bench, "battery")
    driver.command(watts)
    assert device.values(704, "WSet", "WSetMod", "WSetEna", "WSetEnaRvrt") == (held, 1, 1, 0)


@pytest.mark.parametrize(("watts", "percent"), [(1000, 25), (0, 0), (-5, 0), (4500, 100)])
@pytest.mark.parametrize(
    ("kind", "model", "zeroed"),
    [("pv", 704, "WMaxLimPctEnaRvrt"), ("older pv", 123, "WMaxLimPct_WinTms")],
)
def test_pv_limit_is_a_percentage_of_its_setting(bench, kind, model, zeroed, watts, percent):
    device, driver = connect(bench, kind)
    driver.command(watts)
    assert device.values(model, "WMaxLimPct", zeroed) == (percent, 0)


@pytest.mark.parametrize(("watts", "rates"), [(1000, (20, -20)), (-2500, (-50, 50)), (0, (0, 0))])
def test_older_battery_is_pinned_between_two_limits(bench, watts, rates):
    device, driver = connect(bench, "older battery")
    driver.command(watts)
    assert device.values(124, "OutWRte", "InWRte", "StorCtl_Mod") == (*rates, 3)


def test_invert_turns_readings_and_setpoints_round(bench):
    device, driver = connect(bench, "battery", invert=True)
    driver.command(2000)
    assert (driver.read().watts, device[704].WSet.cvalue) == (-1230, -2000)


@pytest.mark.parametrize(
    ("kind", "model", "target", "percent"),
    [("pv", 704, "WMaxLimPct", 25), ("older battery", 124, "OutWRte", 20)],
)
def test_invert_leaves_limits_alone(bench, kind, model, target, percent):
    device, driver = connect(bench, kind, invert=True)
    driver.command(1000)
    assert device.values(model, target) == (percent,)


@CONTROLS
class TestEveryControl:
    def test_timer_is_armed_first(self, bench, kind, model, timer, target, switch):
        device, driver = connect(bench, kind, revert_after="45s")
        driver.command(1000)
        assert (*device.written[:2], device.written[-1]) == (timer, target, switch)
        assert device.values(model, timer) == (45,)

    def test_renewal_writes_only_timer_and_switch(self, bench, kind, model, timer, target, switch):
        device, driver = connect(bench, kind)
        driver.command(1000)
        device.written.clear()
        driver.command(1000)
        assert device.written == [timer, switch]

    def test_no_timer_means_no_command(self, bench, kind, model, timer, target, switch):
        device, driver = connect(bench, kind)
        device.set(model, **{timer: None})
        with pytest.raises(DeviceError, match="no reversion timer"):
            driver.command(1000)
        driver.release()
        assert device.written == []
        assert driver.read().watts == 1230

    def test_ignored_timer_means_never_enabled(self, bench, kind, model, timer, target, switch):
        device, driver = connect(bench, kind)
        device.ignored.add(timer)
        enabled = []
        device.before_request = lambda _: enabled.extend(device.values(model, switch))
        with pytest.raises(DeviceError, match="set to 30, but reads back as 0"):
            driver.command(1000)
        assert not any(enabled)

    @pytest.mark.parametrize("fate", ["ignored", "refused"])
    def test_failed_setpoint_is_disabled(self, bench, kind, model, timer, target, switch, fate):
        device, driver = connect(bench, kind)
        driver.command(1000)
        getattr(device, fate).add(target)
        with pytest.raises(DeviceError, match=r"reads back|refused"):
            driver.command(2000)
        assert device.values(model, switch) == (0,)

    def test_ignored_enable_is_noticed(self, bench, kind, model, timer, target, switch):
        device, driver = connect(bench, kind)
        device.ignored.add(switch)
        with pytest.raises(DeviceError, match=switch):
            driver.command(1000)

    def test_release_disables_the_setpoint(self, bench, kind, model, timer, target, switch):
        device, driver = connect(bench, kind)
        driver.command(1000)
        driver.release()
        assert device.values(model, switch) == (0,)


def test_scale_factor_that_changes_under_a_command_is_followed(bench):
    device, driver = connect(bench, "battery")
    device.before_request = lambda is_write: is_write and device.set(704, WSet_SF=-1)
    driver.command(-4321)
    assert device.values(704, "WSet", "WSetEna") == (-4321, 1)


@pytest.mark.parametrize(("factor", "message"), [(None, "no scale factor"), (-4, "cannot hold")])
def test_setpoint_that_cannot_be_scaled_is_not_written(bench, factor, message):
    device, driver = connect(bench, "pv")
    device.set(704, WMaxLimPct_SF=factor)
    with pytest.raises(DeviceError, match=message):
        driver.command(4000)
    assert "WMaxLimPct" not in device.written


@pytest.mark.parametrize("watts", [math.nan, math.inf])
def test_battery_needs_a_finite_setpoint(bench, watts):
    device, driver = connect(bench, "battery")
    with pytest.raises(DeviceError, match="not a power"):
        driver.command(watts)
    assert device.written == []


def test_metered_load_cannot_be_limited(bench):
    driver = bench.connected(bench.sunspec("meter"), "load")
    driver.command(math.inf)
    driver.release()
    with pytest.raises(DeviceError, match="cannot be commanded"):
        driver.command(0)
