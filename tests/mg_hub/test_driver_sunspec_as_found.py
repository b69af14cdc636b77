"""Hybrids, float models, sleeping inverters and settings that were there before."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mg_hub.drivers.driver import DeviceError, PowerWindow, Ratings, Sample, UncontrollableError
from mg_hub.drivers.plausibility import check_ratings

FRONIUS = ("MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4")


def both_sides(bench, device, **settings):
    port = bench.serve(device)
    drivers = [bench.driver(port, role, **settings) for role in ("pv", "battery")]
    assert all(driver.connect().hybrid for driver in drivers)
    return drivers


def at_rest(bench):
    return bench.hybrid(0, zip(FRONIUS, [0] * 4, strict=True))


@pytest.mark.parametrize(
    ("ac", "dc", "array", "battery"),
    [
        (2950, (2000, 1000, 0, 0), 2950, 0),
        (950, (2000, 1000, 2000, 0), 2950, -2000),
        (3900, (2000, 1000, 0, 1000), 2900, 1000),
        (950, (0, 0, 0, 1000), 0, 950),
        (-1050, (0, 0, 1000, 0), 0, -1050),
    ],
    ids=["sun", "storing", "both", "night", "buying"],
)
def test_a_hybrids_sides_sum_to_its_ac_power(bench, ac, dc, array, battery):
    drivers = both_sides(bench, bench.hybrid(ac, zip(FRONIUS, dc, strict=True)))
    assert [driver.read().watts for driver in drivers] == [array, battery]


@pytest.mark.parametrize(
    ("ac", "dc", "array", "battery"),
    [(950, (0, 0, 1000, 0), 0, 950), (950, (2000, 1000, 0, 2000), 2950, -2000)],
    ids=["night", "storing"],
)
def test_a_hybrids_reversed_battery_shows_as_such_and_invert_mends_it(
    bench, ac, dc, array, battery
):
    device = bench.hybrid(ac, zip(FRONIUS, dc, strict=True))
    assert [driver.read().watts for driver in both_sides(bench, device)] == [array, -battery]
    assert bench.connected(device, "battery", invert=True).read().watts == battery


@pytest.mark.parametrize(
    ("labels", "dc", "keys"),
    [
        (("String A", "Bat Discharge", "Bat Charge"), (3000, 0, 1000), {}),
        (("Channel 1", "Battery"), (3000, 1000), {}),
        (("String 1", "String 2"), (3000, 1000), {"maker": "Fronius"}),
        (("DC 1", "DC 2"), (2000, 1000), {"m802": {"W": -1000, "W_SF": 0}}),
    ],
    ids=["other order", "one module", "unlabelled", "model 802"],
)
def test_the_battery_is_found_however_it_is_listed(bench, labels, dc, keys):
    drivers = both_sides(bench, bench.hybrid(1950, zip(labels, dc, strict=True), **keys))
    assert [driver.read().watts for driver in drivers] == [2950, -1000]


def test_a_hybrid_that_hides_its_battery_is_refused_rather_than_counted_twice(bench):
    device = bench.hybrid(1950, [("DC 1", 3000)], m120={"DERTyp": 82})
    with pytest.raises(DeviceError, match="does not give its battery's power"):
        bench.connected(device, "pv")


def test_a_hybrid_without_a_battery_is_a_plain_array(bench):
    device = bench.hybrid(2950, [("MPPT 1", 3000)], storage={})
    driver = bench.connected(device, "pv")
    assert (driver.connect().hybrid, driver.read().watts) == (False, 2950)


@pytest.mark.parametrize("phases", [1, 2, 3])
def test_float_models(bench, phases):
    inverter = bench.sunspec("older pv", without=[103])
    inverter.add(110 + phases, W=1234.5, St=4)
    meter = bench.sunspec("meter", without=[203])
    meter.add(210 + phases, W=-30.25, PhV=231.0)
    assert bench.connected(inverter, "pv").read() == Sample(1234.5)
    assert bench.connected(meter, "grid").read() == Sample(-30.25)


@pytest.mark.parametrize("state", [None, 1, 2, 8])
def test_an_array_asleep_is_no_fault_though_it_refuses_every_write(bench, state):
    device = bench.sunspec("older pv")
    device.set(103, St=state, W=None)
    device.refused |= set(device[123].points)
    driver = bench.connected(device, "pv")
    driver.command(1000)
    assert driver.read() == Sample(0)


def test_an_array_may_be_larger_than_its_inverter_but_a_battery_may_not():
    check_ratings(Ratings(3680), Ratings(5500))
    with pytest.raises(DeviceError, match="rated 3680 W"):
        check_ratings(Ratings(3680), Ratings(5500, 10_000))


@pytest.mark.parametrize("watts", [math.inf, 5000])
@pytest.mark.parametrize("without", [[], [123]])
def test_no_limit_needs_no_control_and_writes_nothing(bench, without, watts):
    device = bench.sunspec("older pv", without=without)
    bench.connected(device, "pv").command(watts)
    assert device.written == []


@pytest.mark.parametrize("name", ["sma_sunny_boy_day", "sma_sunny_boy_night"])
def test_a_real_sma_is_not_touched_or_faulty_with_no_limit(bench, name):
    (dump,) = bench.dump(name)
    driver = bench.driver(bench.serve(dump), "pv", unit_id=126)
    driver.connect()
    driver.command(math.inf)
    driver.release()
    assert (driver.read().connected, dump.written) == (True, [])


def test_a_real_sma_is_limited_only_if_the_site_accepts_that_it_has_no_timer(bench):
    (dump,) = bench.dump("sma_sunny_boy_day")
    port = bench.serve(dump)
    careful, accepting = (
        bench.driver(port, "pv", unit_id=126, accept_no_watchdog=accept) for accept in (False, True)
    )
    careful.connect()
    with pytest.raises(UncontrollableError, match="accept_no_watchdog"):
        careful.command(500)
    assert dump.written == []
    accepting.connect()
    accepting.command(500)
    writes = len(dump.written)
    accepting.command(500)
    assert 0 < writes == len(dump.written)


def test_a_real_fronius_is_left_as_it_was_found(bench):
    inverter, meter = bench.dump("fronius_gen24")
    before, port = list(inverter.registers), bench.serve(inverter, meter)
    array, battery = (bench.driver(port, role) for role in ("pv", "battery"))
    for driver in (array, battery):
        driver.connect()
        driver.command(1000)
    battery.command(-2000)
    battery.follow(PowerWindow(-3000, 0))
    assert inverter.registers != before
    array.release()
    battery.release()
    assert inverter.registers == before


def test_a_window_is_the_two_rates(bench):
    _, battery = both_sides(bench, device := at_rest(bench))
    assert battery.can_follow()
    battery.follow(PowerWindow(-2500, 1000))
    assert device.values(124, "InWRte", "OutWRte", "StorCtl_Mod") == (50, 20, 3)


def test_no_write_leaves_a_window_with_its_ends_crossed(bench):
    device = at_rest(bench)
    device.set(124, InWRte=10000, OutWRte=10000)
    _, battery = both_sides(bench, device)
    widths = []
    device.before_request = lambda _: widths.append(sum(device.values(124, "InWRte", "OutWRte")))

    @given(st.tuples(*[st.integers(-60, 60)] * 2))
    def follow(ends):
        battery.follow(PowerWindow(*sorted(100 * end for end in ends)))
        assert min(widths) >= 0

    follow()


def test_a_moving_setpoint_writes_only_itself(bench):
    device = bench.sunspec("battery")
    driver = bench.connected(device, "battery", revert_after="1h")
    driver.command(1000)
    device.written.clear()
    for watts in (1200, 1201, -300):
        driver.command(watts)
    assert device.written == ["WSet", "WSet"]


def test_the_owners_settings_come_back(bench):
    device = at_rest(bench)
    owners = {"StorCtl_Mod": 1, "InWRte": 3000, "OutWRte": 10000, "ChaGriSet": 0}
    device.set(124, **owners)
    before = device.registers()
    _, battery = both_sides(bench, device)
    battery.command(-2000)
    assert device.values(124, "ChaGriSet", "InWRte") == (1, 40)
    battery.release()
    assert device.registers() == before


def test_a_standing_limit_is_never_loosened(bench):
    device = bench.sunspec("older pv")
    device.set(123, WMaxLimPct=7000, WMaxLim_Ena=1)
    driver, limits = bench.connected(device, "pv"), []
    for watts in (3600, 1000, math.inf):
        driver.command(watts)
        limits.append(device.values(123, "WMaxLimPct", "WMaxLim_Ena"))
    assert limits == [(70, 1), (25, 1), (70, 1)]


@pytest.mark.parametrize("timer", [0, None], ids=["timer", "no timer"])
def test_what_a_crashed_hub_left_is_not_taken_for_the_owners_setting(bench, timer):
    device = bench.sunspec("older pv")
    device.set(123, WMaxLimPct=10000, WMaxLimPct_RvrtTms=timer)
    port = bench.serve(device)
    for watts in (1000, math.inf):
        driver = bench.driver(port, "pv", accept_no_watchdog=timer is None)
        driver.connect()
        driver.command(watts)
        driver.close()
    assert device.values(123, "WMaxLimPct", "WMaxLim_Ena") == (100, 0)


def test_function_6_serves_where_16_is_refused(bench):
    device = at_rest(bench)
    device.only_function_6 = True
    array, battery = both_sides(bench, device)
    array.command(1000)
    battery.command(-2500)
    assert (*device.values(123, "WMaxLimPct"), *device.values(124, "InWRte")) == (25, 50)


def test_half_a_32_bit_setpoint_is_never_in_force(bench):
    device = bench.sunspec("battery")
    device.only_function_6 = True
    driver, in_force = bench.connected(device, "battery"), set()
    device.before_request = lambda _: in_force.add(device.values(704, "WSetEna", "WSet"))
    for watts in (2000, -2000, 500):
        driver.command(watts)

    assert {watts for enabled, watts in in_force if enabled} == {2000, -2000, 500}
