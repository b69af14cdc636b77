"""The bundled maps, against devices that were written from the vendors' lists."""

import json
import math
from functools import partial

import pytest

from mg_hub.drivers.driver import DeviceError, PowerWindow, Ratings, Sample, UncontrollableError
from register_devices import SolarEdge, Victron
from support import microgrid


def connected(bench, port, role, **settings):
    driver = bench.driver(port, role, driver="registers", **settings)
    driver.connect()
    return driver


@pytest.fixture
def victron(bench):
    def serve(phases=1):
        gx = Victron(phases)
        port = bench.serve(gx, gx.system)
        return gx, partial(
            connected, bench, port, map="victron_gx", unit_id=227, revert_after="90s"
        )

    return serve


@pytest.fixture
def solaredge(bench):
    inverter = SolarEdge()
    return inverter, partial(connected, bench, bench.serve(inverter), map="solaredge_storage")


@pytest.mark.parametrize(("phases", "loads"), [(1, [400, 0, 0]), (3, [400, 2100, 0])])
def test_a_victron_battery_gives_its_setpoint_whatever_is_behind_it(victron, phases, loads):
    gx, connect = victron(phases)
    gx.output_loads, gx.other_loads, gx.dc_pv, gx.ac_pv = loads, 250, 900, 1300
    battery, pv, grid, load = map(connect, ["battery", "pv", "grid", "load"])
    for watts in (1500, -2400, 0):
        battery.command(watts)
        assert gx.discharge == watts
        assert battery.read() == Sample(watts, True, 0.64, False)
        assert (pv.read().watts, load.read().watts) == (2200, sum(loads) + 250)
        assert grid.read() == Sample(sum(loads) + 250 - 2200 - watts)
    assert gx.system.written == [], "settings are in flash"
    assert {38, 39}.isdisjoint(gx.written), "they already allowed it"


def test_a_victron_setpoint_moves_with_the_loads_only_while_the_hub_renews_it(victron, monkeypatch):
    gx, connect = victron()
    monkeypatch.setattr("mg_hub.drivers.registers.driver.monotonic", lambda: gx.now)
    battery = connect("battery")
    battery.command(-1000)
    gx.output_loads[0] = 2000
    assert gx.discharge == 1000
    for _ in range(8):
        battery.read()
        gx.wait(10)
        assert gx.discharge == (-1000 if gx.now < 80 else 0)


def test_a_released_victron_rests_at_once_and_can_be_taken_again(victron):
    gx, connect = victron(3)
    gx.output_loads = [300, 0, 700]
    battery = connect("battery")
    battery.command(900)
    battery.release()
    assert (battery.read().watts, gx.discharge) == (0, 0)
    battery.command(-900)
    assert gx.discharge == -900


@pytest.mark.slow
def test_victron_states(victron):
    gx, connect = victron()
    battery, grid = connect("battery"), connect("grid")
    gx.state, gx.active_input = 9, 240
    assert (battery.read().connected, battery.read().off_grid) == (True, True)
    assert not grid.read().connected
    gx.state = 2
    assert not battery.read().connected


@pytest.mark.slow
def test_what_keeps_a_victron_from_being_commanded_is_named(victron):
    gx, connect = victron()
    with pytest.raises(UncontrollableError, match="fixed at 1min; set `revert_after: 90s`"):
        connect("battery", revert_after="30s").command(100)
    gx.system[2902] = 1
    with pytest.raises(UncontrollableError, match=r"2902 \(ess_mode\) is 1: .* External control"):
        connect("battery").command(100)
    connect("pv").command(math.inf)
    with pytest.raises(UncontrollableError, match="curtailable: false"):
        connect("pv").command(100)
    assert gx.written == gx.system.written == []


def test_a_solaredge_hybrid_counts_nothing_twice(solaredge):
    inverter, connect = solaredge
    battery, pv, grid, load = map(connect, ["battery", "pv", "grid", "load"])
    assert (battery.connect(), pv.connect()) == (Ratings(5000, 9700), Ratings(6000, hybrid=True))
    for inverter.sun, inverter.load, watts in [(3000, 500, 2000), (3000, 500, -1000), (0, 9, -970)]:
        battery.command(watts)
        assert inverter.discharge == watts
        assert battery.read() == Sample(watts, True, 0.555)
        assert pv.read().watts + watts == pytest.approx(inverter.ac)
        assert pv.read().watts == pytest.approx(inverter.sun, abs=150)
        assert grid.read() == Sample(pytest.approx(inverter.load - inverter.ac))
        assert load.read().watts == pytest.approx(inverter.load)
    assert (40206, 5) in inverter.reads, "a value and its scale factor come from one request"


def test_a_solaredge_battery_is_renewed_with_two_writes_and_reverts_without(solaredge):
    inverter, connect = solaredge
    inverter.load = 700
    battery = connect("battery")
    battery.command(0)
    inverter.written.clear()
    for _ in range(5):
        inverter.wait(10)
        assert inverter.discharge == 0
        battery.command(0)
    assert set(inverter.written) == {0xE00B, 0xE00D}
    inverter.wait(30)
    assert inverter.discharge == 700
    battery.command(0)
    assert inverter.discharge == 0, "the limits that the timeout reset are written again"


def test_a_solaredge_battery_follows_its_meter_inside_a_window(solaredge):
    inverter, connect = solaredge
    before, battery = inverter.settings(), connect("battery")
    assert battery.can_follow()
    battery.follow(PowerWindow(-9000, 400))
    assert inverter[0xE00E] == 5000
    for inverter.sun, inverter.load, watts in [(0, 300, 300), (0, 2000, 400), (3000, 500, -2500)]:
        assert inverter.discharge == watts
    inverter.sun = 0
    battery.follow(PowerWindow(-5000, -1200))
    assert inverter.discharge == -1200
    connect("battery", invert=True).follow(PowerWindow(-100, 200))
    assert (inverter[0xE00E], inverter[0xE010]) == (200, 100)
    battery.release()
    assert inverter.settings() == before


@pytest.mark.slow
def test_a_solaredge_battery_is_freed_of_the_limits_of_a_hub_that_died(solaredge):
    inverter, connect = solaredge
    inverter.load = 700
    connect("battery").command(-300)
    successor = connect("battery")
    successor.command(0)
    successor.release()
    assert inverter.discharge == 700


def test_a_solaredge_limit_spares_the_settings_and_puts_them_back(solaredge):
    inverter, connect = solaredge
    inverter.sun = inverter.load = 5000
    before, pv = inverter.settings(), connect("pv")
    pv.command(math.inf)
    assert inverter.written == []
    for watts, ac in [(1500, 1500), (math.inf, 4850), (7000, 4850), (0, 0)]:
        pv.command(watts)
        assert inverter.ac == pytest.approx(ac)
    assert [at for at in inverter.written if at != 0xF322] == [0xF310, 0xF318, 0xF31A, 0xF300]
    inverter.wait(30)
    assert inverter.ac == 4850
    pv.release()
    assert inverter.settings() == before


@pytest.mark.parametrize(
    ("role", "address", "value", "advice"),
    [
        ("battery", 0xE004, 1, "Remote Control"),
        ("pv", 0xF142, 0, "advanced power control"),
        ("pv", 0xF312, 0, "would stay limited"),
    ],
)
@pytest.mark.slow
def test_a_solaredge_that_is_not_set_up_is_only_read(solaredge, role, address, value, advice):
    inverter, connect = solaredge
    inverter[address] = value
    driver = connect(role)
    with pytest.raises(UncontrollableError, match=advice):
        driver.command(1000)
    assert (driver.read().connected, inverter.written) == (True, [])


@pytest.mark.slow
def test_solaredge_readings_that_must_not_be_believed(solaredge):
    inverter, connect = solaredge
    battery = connect("battery")
    for power in (math.nan, -3.4028234e38, 3.4028234e38):
        inverter.overrides = {0xE174: ("f", power)}
        with pytest.raises(DeviceError, match=r"57716 \(charge_power\) is marked as not available"):
            battery.read()
    inverter.overrides = {0xE186: ("I", 5), 40196: ("h", 0)}
    assert not battery.read().connected
    assert not connect("grid").read().connected
    inverter.overrides = {40155: ("H", int.from_bytes(b"Pr", "big"))}
    with pytest.raises(DeviceError, match=r"not Export\+Import"):
        connect("grid")


@pytest.mark.slow
def test_probe_reads_a_solaredge_home_and_writes_nothing(bench, tmp_path):
    inverter = SolarEdge()
    inverter.sun, inverter.load = 1000, 3000
    port = bench.serve(inverter)
    (tmp_path / "site.yaml").write_text(
        f"""
power_unit: kW
step: 15min
units:
  battery:
    kind: battery
    hub: home
    power_max: 5
    capacity: 9.7
    device: &inverter {{driver: registers, map: solaredge_storage, host: 127.0.0.1, port: {port}}}
  roof: {{kind: pv, hub: home, power_max: 8, device: *inverter}}
  house: {{kind: load, hub: home, device: *inverter}}
grid:
  meter: {{hub: home, device: *inverter}}
"""
    )
    result = microgrid("probe", tmp_path / "site.yaml", "--json")
    assert result.returncode == 0, result.stderr
    powers = {name: unit["power"] for name, unit in json.loads(result.stdout).items()}
    assert powers == pytest.approx({"battery": 2, "roof": 0.91, "house": 3, "grid": 0.09})
    assert inverter.written == []
