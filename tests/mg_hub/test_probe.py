"""`microgrid probe`, through a port that takes one connection at a time."""

import json
import socket

import pytest

from support import microgrid

HOME = """
power_unit: {unit}
grid: {{mode: variable, meter: {{hub: home, device: {{<<: &at {at}, unit_id: 200}}}}}}
units:
  roof: {{kind: pv, hub: home, power_max: {rating}, device: *at}}
  battery: {{kind: battery, hub: home, power_max: {rating}, capacity: {capacity}, device: *at}}
  house: {{kind: load, hub: home}}
"""


def address_of(bench, *devices):
    return f"127.0.0.1:{bench.one_at_a_time(bench.serve(*devices))}"


def home(folder, address, unit="kW", rating=5, capacity=10.24):
    at = "{{host: {}, port: {}}}".format(*address.split(":"))
    (site := folder / "site.yaml").write_text(
        HOME.format(at=at, unit=unit, rating=rating, capacity=capacity)
    )
    return site


def readings(site, code=0):
    done = microgrid("probe", site, "--json")
    assert done.returncode == code, done.stdout + done.stderr
    return {name: tuple(seen.values()) for name, seen in json.loads(done.stdout).items()}


def site_printed_for(folder, *arguments):
    done = microgrid("probe", *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    (site := folder / "site.yaml").write_text(done.stdout)
    return site


def test_a_real_fronius_from_its_address_alone(bench, tmp_path):
    dumps = bench.dump("fronius_gen24")
    site = site_printed_for(tmp_path, address_of(bench, *dumps))
    assert "Fronius Symo GEN24 10.0" in site.read_text()
    assert readings(site) == {
        "pv": (3.0151, None, None),
        "battery": (0.06, pytest.approx(0.96 * 10.24), None),
        "house": (3.1051, None, None),
        "grid": (0.03, None, None),
    }
    assert [dump.written for dump in dumps] == [[], []]


def test_readings_are_in_the_sites_unit(bench, tmp_path):
    site = home(tmp_path, address_of(bench, *bench.dump("fronius_gen24")), "W", 5000, 10240)
    assert readings(site)["battery"] == (60, pytest.approx(9830.4), None)


@pytest.mark.parametrize(("name", "power"), [("day", 1.08), ("night", 0)])
def test_a_real_sma_by_day_and_night(bench, tmp_path, name, power):
    (dump,) = bench.dump(f"sma_sunny_boy_{name}")
    site = site_printed_for(tmp_path, address_of(bench, dump))
    assert ("power_max: 3.68" in site.read_text(), dump.written) == (True, [])
    assert readings(site) == {"pv": (power, None, None)}


def test_a_serial_line(bench, tmp_path):
    line = bench.serial_line(bench.sunspec("battery"))
    site = site_printed_for(tmp_path, line, "--baud", 115200, "--unit-id", 1, "--timeout", "20s")
    assert readings(site) == {"battery": (1.23, 5.55, None)}


def test_a_missing_meter_silences_the_derived_load_and_nothing_else(bench, tmp_path):
    hybrid = bench.hybrid(1950, [("PV", 3000), ("Battery", 1000)])
    found = readings(home(tmp_path, address_of(bench, hybrid), capacity=10), code=1)
    assert (found["roof"], found["battery"]) == ((2.95, None, None), (-1, 4, None))
    assert (found["grid"][0], found["house"][0], "needs grid" in found["house"][2]) == (
        None,
        None,
        True,
    )


def test_a_load_below_zero_is_a_problem(bench, tmp_path):
    (meter := bench.sunspec("meter")).set(203, W=-300)
    site = home(
        tmp_path, address_of(bench, bench.hybrid(1950, [("PV", 3000), ("Bat", 1000)]), meter)
    )
    site.write_text(site.read_text().replace("unit_id: 200", "unit_id: 2"))
    power, _, problem = readings(site, code=1)["house"]
    assert (power, "below 0" in problem) == (-1.05, True)


def test_a_port_written_into_the_host_is_named():
    done = microgrid("check", "home", "--set", "units.roof.device.host=127.0.0.1:15020")
    assert "port is a key of its own" in " ".join(done.stdout.split())


def test_one_inverter_is_not_counted_as_two_units(bench, tmp_path):
    found = readings(home(tmp_path, address_of(bench, bench.sunspec("battery"))), code=1)
    assert (found["roof"][0], "no hybrid" in found["roof"][2]) == (None, True)


def test_a_name_from_a_device_stays_a_comment(bench, tmp_path):
    device = bench.sunspec("pv")
    device.set(1, Mn="A\nstep: 1s\x1b[2J", Md="[red]x")
    text = site_printed_for(tmp_path, address_of(bench, device)).read_text()
    assert text.splitlines()[0] == "# Unit id 1: A step: 1s [2J [red]x"


def test_a_connection_that_is_taken_is_named_as_a_likely_cause(bench):
    address = address_of(bench, bench.sunspec("pv"))
    with socket.create_connection(tuple(address.split(":"))):
        done = microgrid("probe", address, "--unit-id", 1)
    assert (done.returncode, "only one connection" in " ".join(done.stderr.split())) == (1, True)


@pytest.mark.parametrize("network", ["127.0.0.0/24", "127.0.0.1-20", "127.0.0.*"])
def test_it_never_scans(network):
    done = microgrid("probe", network)
    assert (done.returncode, "never scans" in done.stderr) == (2, True)
