import itertools

import pytest

from mg_hub.drivers.driver import DeviceError, Ratings, Sample


@pytest.mark.parametrize(
    ("kind", "role", "ratings", "sample"),
    [
        ("pv", "pv", Ratings(5000), Sample(1230)),
        ("older pv", "pv", Ratings(5000), Sample(1230)),
        ("battery", "battery", Ratings(5000, 10000), Sample(1230, soc=0.555)),
        ("older battery", "battery", Ratings(5000, 10000), Sample(1230, soc=0.555)),
        ("meter", "grid", Ratings(), Sample(-1500)),
        ("meter", "load", Ratings(), Sample(-1500)),
    ],
)
def test_reads_ratings_and_samples_without_writing(bench, kind, role, ratings, sample):
    device = bench.sunspec(kind)
    driver = bench.driver(bench.serve(device), role)
    assert driver.connect() == ratings
    assert driver.read() == sample
    assert device.written == []


@pytest.mark.parametrize("model", [101, 102, 201, 202, 204])
def test_reads_any_number_of_phases(bench, model):
    kind, role, watts = ("older pv", "pv", 1230) if model < 200 else ("meter", "grid", -1500)
    device = bench.sunspec(kind, renumber={103: model, 203: model})
    assert bench.connected(device, role).read() == Sample(watts)


@pytest.mark.parametrize("base", [40000, 50000, 0])
def test_finds_each_base_address(bench, base):
    assert bench.connected(bench.sunspec("pv", base=base), "pv").read().watts == 1230


def test_device_without_the_marker_is_not_sunspec(bench):
    with pytest.raises(DeviceError, match="no SunSpec marker"):
        bench.connected(bench.sunspec("pv", base=1000), "pv")


@pytest.mark.parametrize("tail", [[], [0, 0], [64999, 1, 7, 0xFFFF, 0]])
def test_chain_may_lack_its_end_marker_or_hold_unknown_models(bench, tail):
    assert bench.connected(bench.sunspec("pv", tail=tail), "pv").read().watts == 1230


@pytest.mark.parametrize("tail", [[64999, 0] * 250, [64999, 60000]])
def test_endless_chain_is_given_up(bench, tail):
    with pytest.raises(DeviceError, match="does not end"):
        bench.connected(bench.sunspec("meter", tail=tail), "grid")


def test_points_beyond_a_short_model_are_not_implemented(bench):
    device = bench.sunspec("battery", without=[713], tail=[713, 3, 100, 0, 555, 0xFFFF, 0])
    with pytest.raises(DeviceError, match="no state of charge"):
        bench.connected(device, "battery").read()


def test_wrong_kind_of_device_names_its_models(bench):
    with pytest.raises(DeviceError, match=r"no inverter: it has models \[1, 203\]"):
        bench.connected(bench.sunspec("meter"), "battery")


def test_unit_ids_share_a_port(bench):
    port = bench.serve(bench.sunspec("pv"), bench.sunspec("meter"))
    drivers = [bench.driver(port, "pv"), bench.driver(port, "grid", unit_id=2)]
    for driver in drivers:
        driver.connect()
    assert [driver.read().watts for driver in drivers] == [1230, -1500]
    with pytest.raises(DeviceError, match="unit id 3"):
        bench.driver(port, "pv", unit_id=3).connect()


def test_scale_factor_that_changes_with_every_request_never_misleads(bench):
    device = bench.sunspec("pv")
    spellings = itertools.cycle([(12000, -1), (1200, 0), (12, 2)])
    device.before_request = lambda _: device.set(
        701, **dict(zip(("W", "W_SF"), next(spellings), strict=True))
    )
    driver = bench.connected(device, "pv")
    assert {driver.read().watts for _ in range(6)} == {1200}


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"W": None}, "not implemented"),
        ({"W_SF": None}, "not implemented"),
        ({"W_SF": 400}, "impossible scale factor"),
    ],
)
def test_unusable_power_is_an_error_rather_than_a_number(bench, points, message):
    device = bench.sunspec("pv")
    driver = bench.connected(device, "pv")
    device.set(701, **points)
    with pytest.raises(DeviceError, match=message):
        driver.read()


def test_rating_that_is_not_implemented_is_unknown(bench):
    device = bench.sunspec("battery")
    device.set(702, W_SF=None)
    device.set(713, WHRtg=None)
    assert bench.driver(bench.serve(device), "battery").connect() == Ratings()


def test_state_of_charge_comes_from_the_first_model_that_implements_it(bench):
    device = bench.sunspec("older battery")
    driver = bench.connected(device, "battery")
    device.set(802, SoC=0)
    assert driver.read().soc == 0
    device.set(802, SoC=None)
    assert driver.read().soc == 0.4


@pytest.mark.parametrize(
    ("kind", "model", "points"),
    [
        ("battery", 701, {"ConnSt": 0}),
        ("battery", 701, {"InvSt": 6}),
        ("older battery", 103, {"St": 7}),
        ("older battery", 802, {"State": 99}),
    ],
)
def test_tripped_device_is_disconnected(bench, kind, model, points):
    device = bench.sunspec(kind)
    device.set(model, **points)
    assert not bench.connected(device, "battery").read().connected


def test_sleeping_pv_is_connected_and_gives_nothing(bench):
    device = bench.sunspec("pv")
    device.set(701, InvSt=1, ConnSt=0, W=None)
    assert bench.connected(device, "pv").read() == Sample(0)


def test_utility_is_there_while_the_meter_sees_voltage(bench):
    device = bench.sunspec("meter")
    driver = bench.connected(device, "grid")
    device.set(203, PhV=30)
    assert not driver.read().connected
    device.set(203, PhV=None, PPV=4000)
    assert driver.read().connected
    device.set(203, PPV=None)
    with pytest.raises(DeviceError, match="no voltage"):
        driver.read()


def test_absent_device_is_an_error_and_floods_no_log(bench, caplog):
    port = bench.serve(bench.sunspec("pv"))
    bench.unplug(port)
    with pytest.raises(DeviceError, match="cannot be reached"):
        bench.driver(port, "pv").connect()
    assert not [record for record in caplog.records if record.name.startswith("pymodbus")]


def test_slow_device_times_out(bench):
    device = bench.sunspec("pv")
    device.delay = 60
    with pytest.raises(DeviceError, match=r"within 0\.5 s"):
        bench.connected(device, "pv", timeout="0.5s")
