"""What a hub makes of a battery on real Modbus."""

import pytest

from mg_common.site import Site
from mg_hub import equipment
from mg_hub.ports import battery as battery_port
from support import battery, wait_for


@pytest.fixture
def store(bench):
    """A forming battery that gives 1.23 kW whatever it is told, and its hub's equipment."""
    device = bench.sunspec("battery")
    address = bench.address(bench.serve(device))
    unit = battery(4, 10, hub="shed", grid_forming=True, device=address)
    hub = equipment.Equipment(
        Site(step="1s", horizon="2s", units={"store": unit}, grid={"meter": {"hub": "gate"}}),
        "shed",
        dry_run=False,
    )
    hub.start()
    wait_for(hub.glimpses, "a reading")
    yield device, hub
    hub.stop()


def reading(hub):
    return wait_for(lambda: hub.readings(0, set(), whole_step=True).units, "a reading")[0]


def test_its_off_grid_status_tells_of_the_utility_and_is_no_trip(store):
    device, hub = store
    assert reading(hub).utility == ""
    for mode, connection, said in ((0b01, 1, "present"), (0b10, 0, "absent")):
        device.set(701, DERMode=mode, ConnSt=connection)
        wait_for(lambda said=said: reading(hub).utility == said, said)
        assert reading(hub).connected


@pytest.mark.parametrize(("setpoint", "said"), [(3, ""), (1.2, ""), (0, "absent"), (-1, "absent")])
def test_without_one_its_going_beyond_its_set_point_does(store, monkeypatch, setpoint, said):
    _, hub = store
    now = [battery_port.monotonic()]
    monkeypatch.setattr(battery_port, "monotonic", lambda: now[0])
    found = []
    for seconds in (5, 6):
        now[0] += seconds
        hub.command({"store": setpoint})
        found.append(reading(hub).utility)
    assert found == ["", said]


def test_power_that_flowed_both_ways_is_reported(store):
    device, hub = store
    assert reading(hub).cycled == 0
    for watts in (-200, 200):
        device.set(701, W=watts)
        wait_for(lambda w=watts: hub.glimpses()["store"].power == w / 100, "the change")
    assert 0 < reading(hub).cycled <= 1


@pytest.mark.parametrize("allowed", [True, False])
def test_charging_from_the_grid_is_switched_on_only_if_the_site_allows_it(bench, allowed):
    device = bench.sunspec("older battery")
    device.set(124, ChaGriSet=0)
    address = bench.address(bench.serve(device))
    unit = battery(4, 10, hub="shed", charge_from_grid=allowed, device=address)
    site = Site(step="1s", horizon="2s", units={"store": unit})
    hub = equipment.Equipment(site, "shed", dry_run=False)
    hub.start()
    try:
        hub.command({"store": -1})
        wait_for(lambda: device.values(124, "StorCtl_Mod") == (3,), "the set-point", 10)
        assert device.values(124, "ChaGriSet") == (allowed,)
    finally:
        hub.stop()
