"""A map of one's own: the example in the docs, and changes to it."""

import math
import re
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mg_common.device import Device
from mg_common.errors import InputError
from mg_hub.device_worker import DeviceWorker
from mg_hub.drivers.driver import DeviceError, PowerWindow, Ratings, Sample, UncontrollableError
from mg_hub.drivers.registers.register import STRUCT_CODES, Register
from mg_hub.drivers.registers.register_map import load_map
from mg_hub.drivers.registry import make_driver
from register_devices import Acme
from support import ROOT, microgrid, wait_for

PAGE = (ROOT / "docs" / "register-maps.md").read_text()
EXAMPLE = re.search(r"```yaml\n(format: 1\n.*?)```", PAGE, re.DOTALL)[1]
TIMER, POWER, MODE, LIMIT = Acme.TIMER, Acme.POWER, Acme.MODE, Acme.LIMIT


@pytest.fixture
def saved(tmp_path):
    def save(*changes):
        text = EXAMPLE
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "acme.yaml").write_text(text)
        return tmp_path / "acme.yaml"

    return save


@pytest.fixture
def acme():
    return Acme()


@pytest.fixture
def connect(bench, acme, saved):
    def connect(role, *changes, **keys):
        port = bench.serve(acme, acme.meter)
        driver = bench.driver(port, role, driver="registers", map_file=saved(*changes), **keys)
        driver.connect()
        return driver

    return connect


def offline(**keys):
    return Device(driver="registers", host="127.0.0.1", **keys)


def test_the_example_runs_through_a_worker_and_is_restored_after_a_reconnect(bench, acme, saved):
    before, port = acme.settings(), bench.serve(acme, acme.meter)
    device = bench.address(port, driver="registers", map_file=saved())
    worker = DeviceWorker(
        "battery", make_driver(device, "battery"), device, Ratings(8000), 0.02, dry_run=False
    )

    def reaches(watts):
        worker.command(watts)
        return worker.latest == Sample(watts, True, 0.425, False)

    worker.start()
    try:
        wait_for(lambda: reaches(-1500), "charging")
        bench.unplug(port)
        wait_for(lambda: worker.latest is None, "the fault")
        bench.serve(acme, acme.meter, port=port)
        wait_for(lambda: reaches(2500), "discharging")
    finally:
        worker.stop()
        worker.join(30)
    assert acme.settings() == before


def test_readings(connect, acme):
    battery, pv, grid = map(connect, ["battery", "pv", "grid"])
    assert (pv.connect(), pv.read()) == (Ratings(8000, hybrid=True), Sample(8200))
    assert grid.read() == Sample(-1230)
    assert acme.meter.reads == [(10, 3)]
    assert not battery.can_follow()
    acme.state = 0x19
    assert battery.read() == Sample(0, False, 0.425, True)
    acme.overrides = {110: ("H", 0x8000), 120: ("f", math.nan)}
    assert battery.connect() == Ratings()
    with pytest.raises(DeviceError, match=r"register 110 \(charging\) is marked as not available"):
        battery.read()
    assert connect("battery", ("0x8000", "-32768, if_missing: 0")).read().watts == 0
    acme.meter[12] = 11
    with pytest.raises(DeviceError, match="is no scale factor: 11"):
        grid.read()
    assert acme.written == []


def test_only_changes_and_the_watchdog_are_written(connect, acme):
    battery = connect("battery")
    for watts in (1000, 1000, 1004, -1000, 0):
        battery.command(watts)
    assert acme.written == [TIMER, POWER, MODE, MODE, MODE, MODE, POWER, MODE]
    battery.command(1e9)
    assert acme[POWER] == 0xFFFF, "too much must not wrap round"
    acme.wait(30)
    assert acme.discharge == 0


def test_a_coarse_timer_is_never_set_to_zero(connect, acme):
    connect("battery", ("200, type: uint16", "200, type: uint16, scale: 60")).command(10)
    assert acme[TIMER] == 1


def test_invert_turns_reading_and_setpoint_but_not_a_limit(connect, acme):
    battery = connect("battery", invert=True)
    battery.command(1000)
    assert (acme.discharge, battery.read().watts) == (-1000, 1000)
    connect("pv", invert=True, accept_no_watchdog=True).command(2000)
    assert acme[LIMIT] == 250


def test_without_a_watchdog_it_is_commanded_only_if_that_is_accepted(connect, acme):
    acme[LIMIT] = 300  # as a hub that died left it
    pv = connect("pv")
    pv.command(math.inf)
    with pytest.raises(UncontrollableError, match="accept_no_watchdog: true"):
        pv.command(2000)
    assert acme.written == []
    accepted = connect("pv", accept_no_watchdog=True)
    for watts, held in [(math.inf, 1000), (2000, 250), (9000, 1000), (0, 0), (math.inf, 1000)]:
        accepted.command(watts)
        assert acme[LIMIT] == held


def test_no_limit_is_no_fault_on_a_device_that_refuses_writes(connect, acme):
    acme[LIMIT], acme.refused = 300, {LIMIT}
    pv = connect("pv", accept_no_watchdog=True)
    pv.command(math.inf)
    pv.release()
    assert pv.read().watts == 8200


@pytest.mark.parametrize(("how", "message"), [("ignored", "holds 77, not 200"), ("refused", "201")])
def test_a_setpoint_that_did_not_arrive_is_never_enabled(connect, acme, how, message):
    before = acme.settings()
    setattr(acme, how, {POWER})
    with pytest.raises(DeviceError, match=message):
        connect("battery").command(2000)
    assert MODE not in acme.written
    assert acme.settings() == before


def test_a_write_that_undoes_another_is_noticed(connect, acme):
    acme.on_write = lambda address: address == MODE and acme.__setitem__(POWER, 800)
    with pytest.raises(DeviceError, match="holds 800, not 200"):
        connect("battery").command(2000)
    assert acme.discharge == 0


def test_a_write_may_take_time_to_show(connect, acme, monkeypatch):
    acme.ignored = {POWER}
    monkeypatch.setattr(
        "mg_hub.drivers.registers.writer.sleep", lambda _: acme.__setitem__(POWER, 9)
    )
    connect("battery", ("    watchdog:", "    settles_in: 10s\n    watchdog:")).command(90)
    assert acme.discharge == 90


def test_a_write_only_register_is_written_once_for_each_value_and_connection(connect, acme):
    change = ("210, type: uint16", "210, write_only: true, type: uint16")
    pv = connect("pv", change, accept_no_watchdog=True)
    pv.command(2000)
    pv.command(2000)
    pv.close()
    pv.connect()
    pv.command(2000)
    pv.release()
    assert (acme.written, acme[LIMIT]) == ([LIMIT] * 3, 1000)
    assert LIMIT not in dict(acme.reads)


def test_what_only_the_other_kind_of_order_wrote_is_put_back(connect, acme):
    acme.stored |= {203: ["H", 11], 204: ["H", 22]}
    registers = "  up: {address: 203, type: uint16}\n  down: {address: 204, type: uint16}\n"
    window = """    window:
      - {to: up, value: charge}
      - {to: down, value: discharge}
      - {to: timer, value: revert_after, renew: true}
"""
    battery = connect("battery", ("  timer:", f"{registers}  timer:"), ("\npv:", f"{window}\npv:"))
    battery.command(500)
    battery.follow(PowerWindow(-300, 400))
    assert [acme[at] for at in (POWER, MODE, 203, 204)] == [77, 0, 300, 400]
    battery.command(500)
    assert [acme[at] for at in (POWER, MODE, 203, 204)] == [50, 2, 11, 22]


def test_a_value_that_goes_in_word_by_word_is_never_in_force_half_written(connect, acme):
    acme.stored[220], acme.only_function_6, in_force = ["i", 0], True, set()
    acme.on_write = lambda _: in_force.add(acme[220] if acme[MODE] else None)
    changes = (
        ("201, type: uint16, scale: 10", "220, type: int32"),
        ("discharge, charging: charge", "power"),
    )
    battery = connect("battery", *changes)
    battery.command(1000)
    battery.command(-1000)
    battery.close()
    battery.connect()
    battery.command(1000)
    assert in_force == {None, 1000, -1000}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(STRUCT_CODES)), st.floats(-1e30, 1e30), st.booleans())
def test_a_count_is_stored_as_the_nearest_that_the_type_holds(kind, count, is_low_first):
    order = "low_first" if is_low_first else "high_first"
    register = Register(address=0, type=kind, word_order=order)
    words, bits = register.encode(count), int(kind[-2:])
    data = b"".join(word.to_bytes(2, "big") for word in (words[::-1] if is_low_first else words))
    if kind.startswith("float"):
        stored = struct.unpack(">f" if bits == 32 else ">d", data)[0]
        assert stored == pytest.approx(count)
    else:
        least = 0 if kind.startswith("u") else -(2 ** (bits - 1))
        stored = int.from_bytes(data, "big", signed=least < 0)
        assert stored == sorted([least, round(count), least + 2**bits - 1])[1]
    assert register.decode(words) == stored


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2\nnew: key", "format: should be 1"),
        ("address: 100,", "adress: 100,", "pv_1.adress: unknown key; did you mean 'address'?"),
        ("address: 100,", "address: 400101,", "must be from 0 to 65534"),
        ("address: 100,", "address: E174,", "like 40 or 0x28"),
        ("type: float32", "type: real", "'float32'"),
        ("scale: 1000", "scale: 0", "cannot be 0"),
        ("factor: meter_sf", "factor: meter", "has a scale factor itself"),
        ("power: -charging", "power: -chargin", "not under registers; did you mean 'charging'?"),
        ("power: meter", "power: meter * 2", "should be a register's name"),
        ("none_of: [0, 9]", "none_of: [0, 9], above: 1", "exactly one of"),
        ("none_of:", "non_of:", "did you mean 'none_of'?"),
        ("watchdog: revert_after", "watchdog: yes", "should be revert_after, or"),
        ("to: timer", "to: soc", "an input register cannot be written"),
        ("value: limit", "value: power", "unknown word; choose from limit"),
        ("value: 3", "value: 70000", "mode holds only 0 to 65535"),
        ("release: 0", "release: -1", "mode holds only 0 to 65535"),
        ("value: discharge, charging: charge", "value: power", "battery_power is unsigned"),
        ("renew: true", "renw: true", "did you mean 'renew'?"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(saved, old, new, message):
    path, line = saved((old, new)), EXAMPLE[: EXAMPLE.index(old)].count("\n") + 1
    with pytest.raises(InputError) as refusal:
        make_driver(offline(map_file=path), "grid")
    assert str(refusal.value).startswith(f"{path}, line {line}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" renew: true,", "", "needs `renew: true`"),
        ("value: revert_after", "value: 0", "needs `value: revert_after`"),
        (", charging: charge", "", "must write power, or charge and discharge"),
        ("to: battery_power", "to: mode", "writes to 'mode' twice"),
        ("200, type", "200, write_only: true, type", "needs `release`"),
    ],
)
def test_a_command_that_cannot_work_is_refused(saved, old, new, message):
    with pytest.raises(InputError, match=rf"line \d+: battery.command.write: {message}"):
        make_driver(offline(map_file=saved((old, new))), "battery")


def test_the_map_and_its_role_must_exist(saved, tmp_path):
    for keys, message in [
        ({}, "either map_file or map, which is one of solaredge_storage, victron_gx"),
        ({"map": "victron"}, "did you mean 'victron_gx'"),
        ({"map_file": tmp_path / "none.yaml"}, "none.yaml: cannot be read"),
        ({"map_file": saved()}, "has no 'load', only battery, pv, grid"),
    ]:
        with pytest.raises(InputError, match=message):
            make_driver(offline(**keys), "load")


def test_a_map_may_extend_a_bundled_one_and_be_saved_on_windows(tmp_path):
    path = tmp_path / "mine.yaml"
    text = "extends: solaredge_storage\r\nregisters:\r\n\texport_power: {address: 40256}\r\n"
    path.write_bytes(text.encode("utf-16"))
    register = load_map(offline(map_file=path)).registers["export_power"]
    assert (register.address, register.scale_factor) == (40256, "export_power_sf")


@pytest.mark.slow
def test_check_names_a_mistake_in_a_map_beside_the_site_file(saved, tmp_path):
    (tmp_path / "site.yaml").write_text(
        """
power_unit: kW
step: 15min
units:
  battery:
    kind: battery
    hub: home
    power_max: 5
    capacity: 10
    device: {driver: registers, map_file: acme.yaml, host: 127.0.0.1}
"""
    )
    saved(("soc: soc", "soc: sok"))
    result = microgrid("check", tmp_path / "site.yaml")
    assert "acme.yaml, line 20: battery.soc: 'sok'" in " ".join(
        (result.stdout + result.stderr).split()
    )
