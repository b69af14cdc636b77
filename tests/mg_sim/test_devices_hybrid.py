"""The ordinary home of `microgrid plant`, as the SunSpec Alliance's client sees it."""

import json
import math
import socket
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException
from pymodbus.framer import FramerType
from sunspec2.modbus.modbus import ModbusClientException

from mg_common.errors import InputError
from mg_hub.drivers.driver import PowerWindow
from mg_hub.drivers.registry import make_driver
from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.wiring import wire
from plant_bench import HOST, HOUR, ILLEGAL_VALUE, PlantBench
from support import battery, few_then_many, load, made_up, pv, shared, wait_for

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
REST = {"left_alone": "rest"}
FORMING = {"grid_forming": True}
OWN_ADDRESS = {"unit_id": 2}


def quirk(text):
    return {"options": {"quirk": text}}


def home(
    port=15020,
    sun=(3,),
    demand=(1,),
    rating=5,
    cells=None,
    array=None,
    devices=None,
    more=None,
    lag="0s",
    faults=(),
    soc=5,
    **keys,
):
    """A roof of 8 kW and a battery of 4 kW and 10 kWh, behind a hybrid of 5 kW. `sun` and `demand`
    are by the hour, and their last value holds. Any `more` arrays get the same sun."""

    def at(name, unit_id):
        return {"host": HOST, "port": port, "unit_id": unit_id, **(devices or {}).get(name, {})}

    cells = {"left_alone": "follow", "soc_min": 1, "soc_max": 9, **(cells or {})}
    units = {
        "roof": pv(8, device=at("roof", 1), **(array or {})),
        "battery": battery(4, 10, device=at("battery", 1), **cells),
        "house": load(),
        **{n: {"device": at(n, i), **unit} for i, (n, unit) in enumerate((more or {}).items(), 3)},
    }
    if "switch" in (devices or {}):
        units["pump"]["switch"] = at("switch", 9)
    sun, demand = (np.pad(hours, (0, 12 - len(hours)), "edge") for hours in (sun, demand))
    shared_inverter = {"hybrid": {"units": ["roof", "battery"], "power_max": rating}}
    return made_up(
        {name: {"hub": "home", **unit} for name, unit in units.items()},
        {name: sun if unit["kind"] == "pv" else demand for name, unit in units.items()},
        simulation={
            "faults": list(faults),
            "meter_lag": lag,
            "inverter_lag": lag,
            "soc": {"battery": soc},
        },
        grid={"mode": "variable", "meter": {"hub": "home", "device": at("grid", 200)}},
        **{"inverters": shared_inverter if rating else {}, **keys},
    )


class Home(PlantBench):
    def flows(self):
        """The true kW of the roof, the battery and the grid."""
        self.modbus.read_holding_registers(40_000, device_id=200)  # brings the plant up to now
        return tuple(round(self.plant.power(name), 6) for name in ("roof", "battery", "grid"))

    def shown(self):
        """The hybrid's AC watts, and those of its strings, its charge and its discharge."""
        device = self.scan("roof")
        one, two, *cells = (module.DCW.cvalue for module in device.models[160][0].module)
        return tuple(round(w) for w in (device.models[103][0].W.cvalue, one + two, *cells))

    def window(self, low, high, **values):
        """In % of the battery's rating."""
        self.write("roof", 124, OutWRte=high, InWRte=-low, **values)
        self.write("roof", 124, StorCtl_Mod=3)

    def limit(self, percent, **values):
        self.write("roof", 123, WMaxLimPct=percent, WMaxLim_Ena=1, **values)


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield lambda **keys: Home(stack, partial(home, **keys))


def test_a_hybrid_shows_its_ratings_and_both_sides_and_the_house_is_not_served(bench):
    served = bench()
    device = served.scan("battery")
    model = {each.model_id: each for each in device.model_list}
    assert list(model) == [1, 103, 120, 121, 122, 123, 160, 124]
    assert [m.IDStr.value for m in model[160].module] == [
        "MPPT 1",
        "MPPT 2",
        "StCha 3",
        "StDisCha 4",
    ]
    ratings = (model[120].WRtg, model[121].WMax, model[120].WHRtg, model[124].WChaMax)
    assert [point.cvalue for point in ratings] == [5000, 5000, 10_000, 4000]
    assert (served.shown(), model[124].ChaState.cvalue) == ((1000, 3000, 2000, 0), 50)
    assert [one.name for one in served.wired] == ["roof+battery", "grid"]
    assert served.plant.power("house") == 1


def test_every_model_lies_where_a_real_gen24_has_it(bench):
    real = json.loads(Path(shared("data/devices/fronius_gen24.json")).read_text())["1"]
    headers = [(m.model_addr, m.model_id, m.L.value) for m in bench().scan("roof").model_list]
    assert headers == [(a, *real["registers"][a - real["start"] :][:2]) for a, _, _ in headers]


def test_without_an_inverters_entry_nothing_is_clipped(bench):
    served = bench(rating=None, sun=[8], cells=REST)
    served.window(100, 100)
    assert (served.read("roof", 121, "WMax"), served.flows()) == (12_000, (8, 4, -11))


@pytest.mark.parametrize(
    ("sun", "mode", "out", "into", "following", "resting"),
    [
        (3, 0, -50, -50, -2, 0),
        (3, 1, -50, 25, -1, 0),
        (0, 1, 0, 25, 1, 0),
        (0, 2, 10, -50, 0.4, 0),
        (0, 2, -50, 0, -2, -2),
        (4, 3, -50, 100, -3, -2),
        (0, 3, 100, -50, 2, 2),
        (3, 3, 0, 0, 0, 0),
    ],
)
def test_the_rates_are_a_window_and_the_mode_says_which_count(
    bench, sun, mode, out, into, following, resting
):
    for cells, power in (({}, following), (REST, resting)):
        served = bench(sun=[sun], cells=cells)
        served.write("roof", 124, OutWRte=out, InWRte=into)
        served.write("roof", 124, StorCtl_Mod=mode)
        assert served.flows() == (sun, power, pytest.approx(1 - sun - power))


def test_a_window_with_no_power_in_it_is_refused_and_changes_nothing(bench):
    served = bench()
    served.window(25, 25)
    for values in ({"OutWRte": 24}, {"OutWRte": -50, "InWRte": 49}, {"OutWRte": 101}):
        with pytest.raises(ModbusClientException, match=rf"exception:? {ILLEGAL_VALUE}"):
            served.write("roof", 124, **values)
    assert (served.read("roof", 124, "OutWRte"), served.flows()[1]) == (25, 1)
    served.write("roof", 124, StorCtl_Mod=1)
    served.write("roof", 124, OutWRte=0)
    with pytest.raises(ModbusClientException, match=rf"exception:? {ILLEGAL_VALUE}"):
        served.write("roof", 124, StorCtl_Mod=3)


@pytest.mark.parametrize(
    ("window", "percent", "flows"),
    [
        ((50, 50), 100, (3, 2, -4)),
        ((50, 50), 60, (1, 2, -2)),
        ((50, 50), 20, (0, 1, 0)),
        ((50, 50), 0, (0, 0, 1)),
        ((-100, -100), 0, (3, -4, 2)),
        ((-100, 100), 0, (3, -3, 1)),
        ((-25, 100), 10, (1.5, -1, 0.5)),
    ],
)
def test_the_limit_is_on_the_sum_and_the_array_gives_way_first(bench, window, percent, flows):
    served = bench()
    served.window(*window)
    served.limit(percent)
    assert served.flows() == flows


@pytest.mark.parametrize("devices", [{}, {"battery": OWN_ADDRESS}], ids=["hybrid", "apart"])
@pytest.mark.parametrize(("cells", "flows"), [({}, (8, -3, 1)), (REST, (5, 0, 1))])
def test_sun_beyond_the_inverter_is_stored_or_clipped(bench, devices, cells, flows):
    assert bench(sun=[8], demand=[6], devices=devices, cells=cells).flows() == flows


def test_each_control_has_its_own_timer(bench):
    served = bench()
    served.window(25, 25, InOutWRte_RvrtTms=30)
    served.limit(40, WMaxLimPct_RvrtTms=60)
    served.now = 20
    served.write("roof", 124, OutWRte=25)
    seen = [served.flows() for served.now in (49, 50)]
    assert (seen, served.read("roof", 124, "StorCtl_Mod")) == ([(1, 1, -1), (3, -2, 0)], 0)
    assert [served.read("roof", 123, "WMaxLim_Ena") for served.now in (59, 60)] == [1, 0]
    served.window(0, 0)
    assert served.flows() == (3, 0, -2)


def test_without_charging_from_the_grid_it_takes_only_its_own_sun(bench):
    served = bench(sun=[1.5])
    served.window(-100, -100, ChaGriSet=0)
    assert served.flows() == (1.5, -1.5, 1)
    served.write("roof", 124, ChaGriSet=1)
    assert served.flows() == (1.5, -4, 3.5)


@pytest.mark.parametrize("devices", [{}, {"battery": OWN_ADDRESS}], ids=["hybrid", "apart"])
def test_it_answers_a_change_after_both_lags_and_stops_at_its_floor(bench, devices):
    served = bench(sun=[0], demand=[1, 2], lag="2s", devices=devices)
    seen = [served.flows() for served.now in (0, HOUR + 3.9, HOUR + 4.1, 3 * HOUR)]
    assert seen == [(0, 1, 0), (0, 1, 1), (0, 2, 0), (0, 0, 2)]
    assert served.plant.soc("battery") == pytest.approx(1)


def test_it_stops_at_its_ceiling_unless_it_is_forced(bench):
    served = bench()
    served.now = 3 * HOUR
    assert (served.flows(), served.read("roof", 124, "ChaState")) == ((3, 0, -2), 90)
    served.window(-100, -100)
    served.now = 4 * HOUR
    assert served.read("roof", 124, "ChaState") == 100


def test_a_setpoint_overrides_the_following_of_a_battery_apart(bench):
    served = bench(devices={"battery": OWN_ADDRESS})
    served.write("battery", 704, WSetMod=1, WSet=0, WSetRvrtTms=30, WSetEna=1)
    assert [served.flows() for served.now in (29, 30)] == [(3, 0, -2), (3, -2, 0)]


def test_it_sleeps_once_it_has_neither_sun_nor_charge(bench):
    served = bench(sun=[0], soc=2)
    assert [served.read("roof", 103, "St") for served.now in (0, 2 * HOUR)] == [4, 2]


def test_an_array_that_cannot_be_limited_has_no_such_control(bench):
    served = bench(array={"curtailable": False}, more={"shed": pv(1, curtailable=False)})
    assert 123 not in served.scan("roof").models
    assert [model.model_id for model in served.scan("shed").model_list] == [1, 701, 702]
    assert served.flows() == (3, -3, 0)


def test_off_the_grid_it_forms_the_bus_whatever_it_was_told(bench):
    served = bench(sun=[3, 3, 7], cells=FORMING, faults=["island grid 1h 3h"])
    served.window(0, 0)
    served.limit(0)

    def state():
        return served.flows(), served.read("roof", 103, "Hz"), served.read("roof", 122, "ECPConn")

    assert [state() for served.now in (0, HOUR, 2 * HOUR, 3 * HOUR)] == [
        ((0, 0, 1), 50, 1),
        ((3, -2, 0), 53, 0),
        ((5, -4, 0), 53, 0),
        ((0, 0, 1), 50, 1),
    ]


def test_a_fault_of_power_hits_one_side_and_death_silences_both(bench):
    served = bench(faults=["power battery 0h 1h", "dead battery 1h 2h"])
    assert (served.shown(), served.read("roof", 124, "ChaSt")) == ((3000, 3000, 0, 0), 1)
    served.now = HOUR
    impatient = ModbusTcpClient(HOST, port=served.port, timeout=0.1, retries=0)
    with impatient, pytest.raises(ModbusIOException):
        impatient.read_holding_registers(40_000, device_id=1)


@pytest.mark.parametrize(("device", "gain"), [({"invert": True}, -1), (quirk("scale=2"), 2)])
def test_a_battery_that_counts_wrongly_reads_what_it_was_told(bench, device, gain):
    served = bench(sun=[2], devices={"battery": device})
    served.window(-25, -25)
    assert served.shown() == (2000 - 1000 * gain, 2000, 1000, 0)
    served.now = HOUR
    assert served.read("roof", 124, "ChaState") == 50 + 10 * gain


def test_an_inverted_window_is_mirrored_and_the_following_stays_true(bench):
    served = bench(sun=[3, 0], devices={"battery": {"invert": True}})
    served.window(0, 100)
    assert [served.flows() for served.now in (0, HOUR)] == [(3, -2, 0), (0, 0, 1)]


def test_a_wrong_scale_on_devices_apart(bench):
    half = quirk("scale=0.5")
    served = bench(devices={"roof": half, "battery": half | OWN_ADDRESS, "grid": half}, sun=[4])
    served.write("battery", 704, WSetMod=1, WSet=1000, WSetEna=1)
    served.write("roof", 704, WMaxLimPct=75, WMaxLimPctEna=1)
    shown = [served.read(*at, "W") for at in (("roof", 701), ("battery", 701), ("grid", 203))]
    assert (shown, served.flows()) == ([6000, 1000, -5000], (3, 0.5, -2.5))


@pytest.mark.parametrize(
    ("unit", "text", "at_first", "later", "enabled"),
    [
        ("battery", "never_reverts", (1, 1, -1), (3, 1, -3), [0, 3]),
        ("roof", "never_reverts", (1, 1, -1), (3, -2, 0), [1, 0]),
        ("battery", "ignores_commands", (3, -2, 0), (3, -2, 0), [0, 0]),
        ("roof", "ignores_commands, never_reverts", (3, 1, -3), (3, -2, 0), [1, 0]),
    ],
)
def test_a_control_that_reads_back_need_not_work(bench, unit, text, at_first, later, enabled):
    served = bench(devices={unit: quirk(text)})
    served.window(25, 25, InOutWRte_RvrtTms=30)
    served.limit(40, WMaxLimPct_RvrtTms=30)

    def read(*points):
        device = served.scan("roof")
        return [
            device.models[m][0].points[p].cvalue for m, p in zip((123, 124), points, strict=True)
        ]

    assert read("WMaxLimPct", "OutWRte") == [40, 25]
    assert read("WMaxLimPct_RvrtTms", "InOutWRte_RvrtTms") == [30, 30]
    assert [served.flows() for served.now in (0, 100)] == [at_first, later]
    assert read("WMaxLim_Ena", "StorCtl_Mod") == enabled


def test_a_switch_that_reads_back_need_not_work(bench):
    served = bench(more={"pump": load(priority=1)}, devices={"switch": quirk("ignores_commands")})
    served.modbus.write_coil(0, False, device_id=9)
    assert served.modbus.read_coils(0, device_id=9).bits[0] is False
    assert served.plant.power("pump") == 1


def test_the_hubs_driver_splits_the_hybrid_and_hands_it_a_window(bench):
    served = bench(devices={"roof": quirk("one_connection")})
    units = served.plant.scenario.units
    with ExitStack() as stack:
        roof, store = (make_driver(units[n].device, units[n].kind) for n in ("roof", "battery"))
        for driver in (roof, store):
            stack.callback(driver.close)
            assert driver.connect().hybrid

        def watts():
            return [round(driver.read().watts) for driver in (roof, store)]

        store.follow(PowerWindow(-500, 4000))
        roof.command(2000)
        assert watts() == [2500, -500]
        served.now = 31
        assert watts() == [3000, -2000]


def test_a_port_that_takes_one_connection(bench):
    served = bench(devices={"battery": quirk("one_connection")})

    def is_answered():
        with socket.create_connection((HOST, served.port), timeout=20) as other:
            try:
                other.sendall(bytes.fromhex("0001 0000 0006 01 03 9c40 0001"))
                return other.recv(20).endswith(b"Su")
            except ConnectionError:
                return False

    assert served.flows() == (3, -2, 0)
    assert not is_answered()
    assert served.flows() == (3, -2, 0)
    served.modbus.close()
    wait_for(is_answered, "the port to be free again", 20)


def test_rtu_frames_are_served_over_tcp(bench):
    rtu = {"framing": "rtu"}
    served = bench(devices=dict.fromkeys(("roof", "battery", "grid"), rtu))
    with ModbusTcpClient(HOST, port=served.port, framer=FramerType.RTU) as client:
        assert client.read_holding_registers(40_000, count=3).registers == [0x5375, 0x6E53, 1]
    with pytest.raises(InputError, match=r"grid.meter.device.framing: must be tcp"):
        bench(devices={"grid": rtu})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"more": {"east": pv()}, "devices": {"east": {"unit_id": 1}}}, "east.*make them one unit"),
        ({"more": {"pump": load(device=None)}}, "house.device: missing.*one load may go without"),
        ({"more": {"east": pv(device=None)}}, "units.east.device: missing"),
        ({"inverters": {"a": {"units": ["roof"], "power_max": 3}}}, "inverters.a.units: .*hybrid"),
        ({"devices": {"grid": {"host": "", "serial": "/dev/ttyUSB0"}}}, "no serial line"),
        ({"devices": {"roof": quirk("never_revert")}}, "roof.device.options.quirk.*never_reverts"),
        ({"devices": {"grid": quirk("never_reverts")}}, "has no quirk 'never_reverts'"),
        ({"devices": {"roof": quirk("scale")}}, "like scale=2"),
        ({"devices": {"roof": quirk("scale=0")}}, "like scale=2"),
    ],
)
def test_what_cannot_be_served_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        wire(LivePlant(*home(**keys)))


@few_then_many("seeds", 1, 30)
def test_energy_balances_and_limits_hold_whatever_is_written(seeds):
    for seed in range(seeds):
        with ExitStack() as stack:
            write_at_random(stack, np.random.default_rng(seed))


def write_at_random(stack, random):
    """Each round writes anything to a control, waits for the lags, and checks a quiet second."""
    cells = {
        "left_alone": random.choice(["follow", "rest"]),
        "grid_forming": bool(random.integers(2)),
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
    }
    sun = np.maximum(random.uniform(-4, 8, 12), 0)
    demand, rating = random.uniform(0, 6, 12), random.integers(2, 9)
    keys = {"sun": sun, "demand": demand, "rating": int(rating), "cells": cells, "lag": "0.5s"}
    more = {"shed": pv(1, curtailable=False), "spare": battery(1, 99, left_alone="follow")}
    served = Home(stack, partial(home, **keys, more=more, faults=["island grid 9h 11h"]))
    plant, device = served.plant, served.scan("roof")
    ac, limit, dc, window = (device.models[number][0] for number in (103, 123, 160, 124))
    choices = [
        (limit.WMaxLimPct, 0, 10_500),
        (limit.WMaxLim_Ena, 0, 3),
        (limit.WMaxLimPct_RvrtTms, 0, 4),
        (window.OutWRte, -10_500, 10_500),
        (window.InWRte, -10_500, 10_500),
        (window.StorCtl_Mod, 0, 5),
        (window.InOutWRte_RvrtTms, 0, 4),
        (window.ChaGriSet, 0, 2),
    ]
    for minute in range(0, 12 * 60, 20):
        served.now = minute * 60
        for index in random.integers(len(choices), size=4):
            point, low, high = choices[index]
            value = int(random.integers(low, high)) % 0x10000
            served.modbus.write_register(point.model.model_addr + point.offset, value, device_id=1)
        served.now += 10
        for model in (ac, limit, dc, window):
            model.read()
        roof, store, grid = served.flows()
        soc, hour = plant.soc("battery"), minute // 60
        near = partial(pytest.approx, abs=2e-3)

        others = plant.power("shed") + plant.power("spare")
        assert roof + store + others + grid == near(demand[hour])
        one, two, charge, discharge = (m.DCW.value * 10.0**dc.DCW_SF.value for m in dc.module)
        assert ac.W.value * 10.0**ac.W_SF.value / 1000 == near(roof + store)
        assert ((one + two) / 1000, (discharge - charge) / 1000) == (near(roof), near(store))
        assert 0 <= roof <= sun[hour] + 1e-6
        assert abs(store) <= 4
        assert abs(roof + store) <= rating + 1e-5
        assert 0 <= soc <= 10
        if not plant.is_formed:
            most = rating * (limit.WMaxLimPct.cvalue / 100 if limit.WMaxLim_Ena.value else 1)
            assert roof + store <= most + 1e-5
            assert roof == near(sun[hour]) or roof + store == near(most)
            assert window.ChaGriSet.value or roof + store >= -1e-5
            low = -window.InWRte.cvalue / 25 if window.StorCtl_Mod.value & 1 else -4
            high = window.OutWRte.cvalue / 25 if window.StorCtl_Mod.value & 2 else 4
            # A limit can keep it short of its window, but never takes it beyond.
            assert low <= high
            assert min(low, 0) - 1e-5 <= store <= max(high, 0) + 1e-5

        served.now += 1
        if served.flows()[1] == store:
            drain = store / 0.8 if store > 0 else store * 0.9
            assert math.isclose((soc - plant.soc("battery")) * HOUR, drain, abs_tol=1e-4)
