"""The driver, the example automation and a whole site, on the real Home Assistant."""

import math
import os
import re
import signal
import subprocess
from datetime import datetime, timezone
from http.client import HTTPConnection

import pytest
from mcap.reader import make_reader

from homeassistant.real import HomeAssistant, require_home_assistant
from mg_common.device import Device
from mg_common.site import Site
from mg_hub.drivers.driver import DeviceError, PowerWindow, Ratings, UncontrollableError
from mg_hub.drivers.registry import make_driver
from mg_hub.equipment import Equipment
from support import MICROGRID, generator, microgrid, needs_ros, wait_for

pytestmark = pytest.mark.slow

BATTERY = {"power": "sensor.battery_power", "soc": "sensor.battery_level"}
MODE = {"select.inverter_mode": {"commanded": "Forced", "released": "Self-consumption"}}
WATCHED = {"modes": MODE, "watchdog": "microgrid_battery"}
UNWATCHED = {"accept_no_watchdog": True}
TIMER, AUTOMATION = "timer.microgrid_battery", "automation.microgrid_battery"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    require_home_assistant()
    home = HomeAssistant(tmp_path_factory.mktemp("home"))
    try:
        with home.inside():
            home.start()
        yield home
    finally:
        home.close()


@pytest.fixture
def home(running):
    with running.inside():
        running.call("input_boolean.turn_off", "input_boolean.unreachable")
        running.call("input_select.select_option", "input_select.mode", option="Self-consumption")
        running.call("input_number.set_value", "input_number.setpoint", value=0)
        running.call("timer.cancel", TIMER)
        running.call("automation.turn_on", AUTOMATION)
        wait_for(lambda: is_free(running), "the inverter")
        yield running


@pytest.fixture
def connect(home):
    drivers = []

    def connect(role, entities, **keys):
        address = {"driver": "homeassistant", "host": "127.0.0.1", "token_file": home.token_file}
        device = Device.model_validate(address | {"timeout": "1min", "entities": entities} | keys)
        drivers.append(driver := make_driver(device, role))
        driver.ratings = driver.connect()
        return driver

    yield connect
    for driver in drivers:
        driver.close()


@pytest.fixture
def battery(connect):
    return lambda **keys: connect(
        "battery", BATTERY | {"setpoint": "input_number.setpoint"}, **keys
    )


def is_free(home):
    return home.state("select.inverter_mode") == "Self-consumption"


def numbers(home, *names):
    return [float(home.state(f"input_number.{name}")) for name in names]


def calls_of(driver):
    """The services that it calls from now on, but for its heartbeat."""
    calls, call = [], driver._api.call

    def noting(service, **data):
        if not service.startswith("timer."):
            calls.append(data.get("entity_id", service))
        call(service, **data)

    driver._api.call = noting
    return calls


def refusal(action, kind=DeviceError):
    try:
        action()
    except kind as error:
        return str(error)
    return ""


@pytest.mark.parametrize(("value", "unit"), [(1500, "W"), (1.5, "kW"), (0.0015, "MW")])
def test_power_is_read_in_its_stated_unit(home, connect, value, unit):
    home.put("sensor.a", value, unit)
    assert connect("grid", {"power": "sensor.a"}).read().watts == pytest.approx(1500)
    assert connect("grid", {"power": "sensor.a"}, invert=True).read().watts == pytest.approx(-1500)


def test_phases_are_added_and_export_is_taken_off(home, connect):
    for entity, value, unit in (("a", 100, "W"), ("b", 0.2, "kW"), ("c", 1, "kW")):
        home.put(f"sensor.{entity}", value, unit)
    home.put("binary_sensor.utility", "off")
    entities = {"power": ["sensor.a", "sensor.b"], "minus": "sensor.c"}
    sample = connect("grid", entities | {"connected": "binary_sensor.utility"}).read()
    assert (sample.watts, sample.connected) == (-700, False)


def test_charge_is_a_percentage_or_a_share_of_the_capacity(home, connect):
    assert connect("battery", BATTERY).read().soc == pytest.approx(0.6)
    home.put("sensor.a", 2500, "Wh")
    home.put("sensor.b", 10, "kWh")
    assert "name entities.capacity" in refusal(
        connect("battery", BATTERY | {"soc": "sensor.a"}).read
    )
    driver = connect("battery", BATTERY | {"soc": "sensor.a", "capacity": "sensor.b"})
    assert (driver.read().soc, driver.ratings) == (0.25, Ratings(watt_hours=10_000))


@pytest.mark.parametrize(
    ("value", "unit", "problem"),
    [
        (5, None, "sensor.a has no unit, and must be in W or kW or MW"),
        (5, "kWh", "sensor.a is in 'kWh', and must be in W"),
        (5, "mW", "is in 'mW'"),
        ("unavailable", "W", "sensor.a is unavailable"),
        ("unknown", "W", "sensor.a is unknown"),
        ("nan", "W", "not a number"),
        ("\x1b[2J", "W", r"is '\x1b[2J', not a number"),
    ],
)
def test_what_is_no_power_is_not_read_as_one(home, connect, value, unit, problem):
    home.put("sensor.a", value, unit)
    assert problem in refusal(connect("pv", {"power": "sensor.a"}).read)


def test_a_misspelt_entity_is_named(connect):
    assert "has no entity sensor.gird" in refusal(connect("grid", {"power": "sensor.gird"}).read)


def test_a_frozen_value_goes_silent_and_a_resting_or_steady_one_does_not(home, connect):
    def reader(role, power, **others):
        return connect(role, {"power": power, **others}, stale_after="2s").read

    for entity, value in (("sensor.none", 0), ("sensor.volts", 230), ("sensor.some", 900)):
        home.put(entity, value, "W")
    wait_for(lambda: "sensor.some is stale" in refusal(reader("pv", "sensor.some")), "its age")
    assert reader("pv", "sensor.none")().watts == 0
    assert reader("battery", "sensor.none", soc="sensor.battery_level")().watts == 0
    wait_for(lambda: not refusal(reader("pv", "sensor.some", alive="sensor.grid_voltage")), "news")
    assert "stale" in refusal(reader("pv", "sensor.none", alive="sensor.volts"))
    assert "stale" in refusal(reader("grid", "sensor.none"))
    home.put("sensor.a", 901, "W")
    assert "sensor.some is stale" in refusal(reader("grid", ["sensor.a", "sensor.some"]))


def test_a_signed_set_point_is_written_in_the_numbers_unit_range_and_step(home, battery):
    driver = battery(**WATCHED)
    for watts, value in ((1234, 1.23), (-2006, -2.01), (9000, 5)):
        driver.command(watts)
        assert numbers(home, "setpoint") == [value]
    wait_for(lambda: driver.read().watts == 5000, "the battery")
    assert home.state(TIMER) == "active"
    home.call("automation.turn_off", AUTOMATION)  # so that the driver alone hands back
    driver.release()
    assert (numbers(home, "setpoint"), home.state(TIMER)) == ([0], "idle")
    assert home.state("input_select.mode") == "Self-consumption"


def test_invert_turns_the_set_point_with_the_reading(home, battery):
    driver = battery(**WATCHED, invert=True)
    driver.command(1000)
    assert numbers(home, "setpoint") == [-1]
    wait_for(lambda: driver.read().watts == 1000, "the battery")


def test_only_what_has_changed_is_written(home, battery):
    calls = calls_of(driver := battery(**WATCHED))
    driver.release()
    for watts in (1000, 1000, 1002):
        driver.command(watts)
    assert calls == ["input_number.setpoint", "select.inverter_mode"]
    home.call("input_number.set_value", "input_number.setpoint", value=3)
    driver.command(1000)
    assert (calls[2:], numbers(home, "setpoint")) == (["input_number.setpoint"], [1])


def test_separate_powers_are_never_both_set(home, connect):
    powers = {"charge": "input_number.charge", "discharge": "input_number.discharge"}
    calls = calls_of(driver := connect("battery", BATTERY | powers, **WATCHED))
    driver.command(-1020)
    assert numbers(home, "charge", "discharge") == [1000, 0]
    driver.command(480)
    assert numbers(home, "charge", "discharge") == [0, 500]
    assert calls[-2:] == ["input_number.charge", "input_number.discharge"]
    driver.release()
    assert numbers(home, "charge", "discharge") == [0, 0]


def test_one_power_with_a_mode_for_its_way(home, connect):
    way = {"charge": "Charge", "discharge": "Discharge", "rest": "Stop", "released": "Stop"}
    driver = connect(
        "battery",
        BATTERY | dict.fromkeys(["charge", "discharge"], "input_number.forced"),
        **WATCHED | {"modes": MODE | {"input_select.way": way}},
    )
    for watts, *expected in ((-700, 700, "Charge"), (90, 100, "Discharge"), (30, 100, "Stop")):
        driver.command(watts)
        assert [*numbers(home, "forced"), home.state("input_select.way")] == expected


def test_a_number_that_is_offered_only_in_a_mode(home, connect):
    driver = connect("battery", BATTERY | {"setpoint": "number.only_when_forced"}, **WATCHED)
    driver.command(-1500)
    assert numbers(home, "setpoint") == [-1.5]
    driver.release()
    assert home.state("input_select.mode") == "Self-consumption"


def test_a_script_gets_watts_and_is_undone(home, connect):
    scripts = {"setpoint": "script.set_power", "release": "script.stop_power"}
    driver = connect("battery", BATTERY | scripts, **UNWATCHED)
    driver.command(-1234.4)
    assert numbers(home, "scripted") == [-1234]
    driver.release()
    assert numbers(home, "scripted") == [0]


def test_a_window_becomes_two_limits_and_the_inverter_goes_on_following(home, connect, battery):
    assert not battery().can_follow()
    limits = {"charge_limit": "input_number.charge", "discharge_limit": "input_number.discharge"}
    driver = connect("battery", BATTERY | limits | {"setpoint": "input_number.setpoint"}, **WATCHED)

    def seen():
        return [*numbers(home, "charge", "discharge", "setpoint"), home.state("input_select.mode")]

    assert driver.can_follow()
    driver.follow(PowerWindow(-3000, -1000))
    assert seen() == [3000, 3000, -1, "Forced"]
    wait_for(lambda: not is_free(home), "the mode")
    driver.follow(PowerWindow(-2000, 0))
    assert seen() == [2000, 0, 0, "Self-consumption"]
    driver.release()
    assert seen() == [3000, 3000, 0, "Self-consumption"]


def test_an_array_is_limited_in_percent_and_no_limit_is_never_a_fault(home, connect):
    roof = {"power": "sensor.roof_power"}
    limited = roof | {"setpoint": "number.roof_limit"}
    for read_only in (
        connect("pv", roof),
        connect("pv", limited),
        connect("pv", limited, **UNWATCHED),
    ):
        calls = calls_of(read_only)
        read_only.command(math.inf)
        assert refusal(lambda: read_only.command(1000), UncontrollableError)  # noqa: B023
        assert calls == []
    driver = connect("pv", limited, rated_watts=4000, **UNWATCHED)
    driver.command(1000)
    assert numbers(home, "limit") == [25]
    home.call("input_boolean.turn_on", "input_boolean.unreachable")
    wait_for(lambda: home.state("number.roof_limit") == "unavailable", "the night")
    driver.command(math.inf)
    assert "unavailable" in refusal(lambda: driver.command(500))
    home.call("input_boolean.turn_off", "input_boolean.unreachable")
    wait_for(lambda: home.state("number.roof_limit") != "unavailable", "the morning")
    driver.command(math.inf)
    assert numbers(home, "limit") == [100]


def test_an_array_is_never_allowed_more_than_its_released_limit(home, connect):
    entities = {"power": "sensor.roof_power", "setpoint": "input_number.limit"}
    modes = {"input_number.limit": {"released": "70"}}
    driver = connect("pv", entities, rated_watts=4000, modes=modes, **UNWATCHED)
    for watts, percent in ((3900, 70), (400, 10), (math.inf, 70)):
        driver.command(watts)
        assert numbers(home, "limit") == [percent]


@pytest.mark.parametrize("switch", ["switch.heater", "input_boolean.heater"])
@pytest.mark.parametrize("invert", [False, True])
def test_a_load_is_switched(home, connect, switch, invert):
    driver = connect("switch", {"switch": switch}, invert=invert, **UNWATCHED)
    shed, supplied = ("on", "off") if invert else ("off", "on")
    for undo in (lambda: driver.command(500), driver.release):
        driver.command(0)
        wait_for(lambda: not driver.read().connected, "the switch")
        assert home.state("input_boolean.heater") == shed
        undo()
        wait_for(lambda: driver.read().connected, "the switch")
        assert home.state("input_boolean.heater") == supplied


@pytest.mark.parametrize(
    ("entities", "keys", "problem"),
    [
        ({"setpoint": None}, UNWATCHED, "nothing to command"),
        ({}, {"modes": MODE}, "it has no watchdog"),
        ({}, {"watchdog": "other"}, "has no timer.other"),
        ({"setpoint": "number.other"}, WATCHED, "no entity number.other"),
        ({"setpoint": "input_number.scripted"}, WATCHED, "has no unit"),
        ({"setpoint": "input_number.charge"}, WATCHED, "cannot be negative"),
        (
            {},
            UNWATCHED | {"modes": {"select.inverter_mode": {"released": "Self consumption"}}},
            "did you mean 'Self-consumption'",
        ),
    ],
)
def test_what_cannot_be_commanded_is_only_read(home, connect, entities, keys, problem):
    driver = connect("battery", BATTERY | {"setpoint": "input_number.setpoint"} | entities, **keys)
    calls = calls_of(driver)
    assert problem in refusal(lambda: driver.command(1000), UncontrollableError)
    driver.release()
    assert (calls, home.state(TIMER), driver.read().soc) == ([], "idle", 0.6)


def test_a_watchdog_that_is_switched_off_is_none(home, battery):
    home.call("automation.turn_off", AUTOMATION)
    assert "missing or off" in refusal(lambda: battery(**WATCHED).command(1), UncontrollableError)


def test_an_entity_that_ignores_its_value_is_a_fault_and_is_handed_back(home, connect):
    driver = connect("battery", BATTERY | {"setpoint": "number.deaf"}, stale_after="1s", **WATCHED)
    calls = calls_of(driver)
    problem = wait_for(lambda: refusal(lambda: driver.command(1000)), "its patience to end")
    assert re.search("number.deaf did not take the value 1", problem)
    # Once for the command, however often it was repeated, and once to take it back.
    assert (calls.count("number.deaf"), home.state("input_select.mode")) == (2, "Self-consumption")


def test_the_automation_hands_back_when_the_heartbeat_stops_and_not_before(home, battery):
    driver = battery(**WATCHED, revert_after="1h")
    driver.command(1000)
    first_end = home.entity(TIMER)["attributes"]["finishes_at"]

    def is_put_off():
        driver.command(1000)
        return home.entity(TIMER)["attributes"]["finishes_at"] > first_end

    wait_for(is_put_off, "a heartbeat")
    assert not is_free(home)
    battery(**WATCHED, revert_after="2s").command(1000)
    wait_for(lambda: is_free(home), "the automation")


def test_the_automation_outlasts_a_restart_and_an_inverter_out_of_reach(home, battery):
    driver = battery(**WATCHED, revert_after="1h")
    driver.command(1000)
    home.call("input_boolean.turn_on", "input_boolean.unreachable")
    home.stop()
    assert refusal(driver.read)
    home.start()
    wait_for(lambda: home.state(TIMER) == "active", "its first attempt")
    assert home.state("input_select.mode") == "Forced"
    home.call("input_boolean.turn_off", "input_boolean.unreachable")
    wait_for(lambda: is_free(home), "its next attempt")
    driver.connect()
    driver.command(1000)
    assert (numbers(home, "setpoint"), home.state("input_select.mode")) == ([1], "Forced")


def test_a_wrong_token_is_named_as_the_cause_and_not_quoted(home, connect, tmp_path):
    wrong = home.token[:-8] + "A" * 8
    (tmp_path / "wrong").write_text(wrong)
    problem = refusal(lambda: connect("grid", {"power": "sensor.a"}, token_file=tmp_path / "wrong"))
    assert "refuses the token" in problem
    assert wrong[20:60] not in problem


ADDRESSES = {
    r"  meter: .*\n  # meter: .*": """  meter:
    hub: home
    device: &ha
      driver: homeassistant
      host: 127.0.0.1
      token_file: ../ha.token
      entities: {power: sensor.grid_power, alive: sensor.grid_voltage}""",
    r"    # device: .*(?=\n  house)": "    device: {<<: *ha, entities: {power: sensor.roof_power}}",
    r"    # device: .*": """    device:
      <<: *ha
      entities:
        {power: sensor.battery_power, soc: sensor.battery_level, setpoint: input_number.setpoint}
      modes: {select.inverter_mode: {commanded: Forced, released: Self-consumption}}
      watchdog: microgrid_battery""",
}


def site_from_init(folder):
    """It is evening there, so that the plan spends the battery on the house."""
    behind = (datetime.now(timezone.utc).hour - 20 + 12) % 24 - 12
    done = microgrid("init", folder, "--timezone", f"Etc/GMT{behind:+d}", env=os.environ)
    assert done.returncode == 0, done.stderr
    text = (folder / "site.yaml").read_text()
    for comment, address in ADDRESSES.items():
        text, count = re.subn(comment, address, text, count=1)
        assert count
    (folder / "site.yaml").write_text(text)


def page(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.read()


def contents(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


@needs_ros
def test_a_site_from_init_follows_the_meter_and_leaves_the_token_nowhere(home, tmp_path):
    (run := tmp_path / "run").mkdir()
    (token_file := tmp_path / "ha.token").write_text(home.token)
    site_from_init(run)
    places = dict.fromkeys(["HOME", "TMPDIR", "ROS_LOG_DIR"], str(run))
    proxy = dict.fromkeys(["http_proxy", "HTTP_PROXY"], "http://127.0.0.1:9")
    with (run / "output").open("w") as output:
        site = subprocess.Popen(
            [*MICROGRID, "start", run / "site.yaml", "--state", run / "state", "--port", "8050"],
            env=os.environ | places | proxy,
            stdout=output,
            stderr=output,
        )

    def until(condition, what):
        def holds():
            assert site.poll() is None, (run / "output").read_text()
            return condition()

        wait_for(holds, what, 240)

    def shown(sensor):
        return home.entity(f"sensor.microgrid_{sensor}")

    try:
        until(lambda: shown("status").get("state") == "ok", "the first plan")
        for house, sun in ((2500, 0), (600, 0), (600, 2000)):
            home.call("input_number.set_value", "input_number.house", value=house)
            home.call("input_number.set_value", "input_number.sun", value=sun)
            until(
                lambda need=house - sun: abs(1000 * numbers(home, "setpoint")[0] - need) <= 20,
                f"the battery to give {house - sun} W",
            )
            until(lambda: abs(float(home.state("sensor.grid_power"))) <= 20, "the meter")
        assert len(shown("battery_planned_power")["attributes"]["plan"]) == 48
        low, high = (float(shown(f"battery_soc_{end}")["state"]) for end in ("low", "high"))
        assert 55 < low <= 60 <= high < 65

        home.put("sensor.battery_level", "unavailable")
        until(lambda: "sensor.battery_level is unavailable" in str(shown("alarms")), "the alarm")
        home.put("sensor.battery_level", 60, "%")
        until(lambda: "unavailable" not in str(shown("alarms")), "the battery")

        token_file.write_text(f"{home.token}\n{home.token}")
        until(lambda: b"on one line" in page(8050, "/status"), "the malformed token")
        left = b"".join(page(8050, path) for path in ("/", "/status", "/charts", "/status.json"))
        left += contents(run)  # the nodes' own files go when the run ends
        token_file.write_text(home.token)
        until(lambda: not is_free(home), "control")
    finally:
        site.send_signal(signal.SIGINT)
        site.wait(120)
        print((run / "output").read_text())
    assert site.returncode == 0
    assert (home.state("input_select.mode"), home.state(TIMER)) == ("Self-consumption", "idle")
    assert shown("battery_soc")["state"] == "unavailable"

    (bag,) = run.rglob("*.mcap")
    with bag.open("rb") as file:
        messages = b"".join(message.data for *_, message in make_reader(file).iter_messages())
    assert b"ha.token" in messages
    left += messages + contents(run) + (home.folder / "output.log").read_bytes()
    assert [part for part in home.token.split(".") if part.encode() in left] == []


CHARGER = {"switch": "input_boolean.charger", "setpoint": "input_number.current"}


def test_a_charger_is_told_amperes_and_is_released_at_its_most(home, connect):
    unconverted = connect("dimmer", CHARGER, **UNWATCHED)
    assert "give the device its watts_per_ampere" in refusal(lambda: unconverted.command(5000))
    driver = connect("dimmer", CHARGER, watts_per_ampere=690, **UNWATCHED)
    for watts, shown in ((5500, ("on", 8)), (0, ("off", 8)), (100, ("on", 6)), (0, ("off", 6))):
        driver.command(watts)
        assert (home.state(CHARGER["switch"]), *numbers(home, "current")) == shown
        assert driver.read().connected == bool(watts)
    driver.release()
    assert (home.state(CHARGER["switch"]), *numbers(home, "current")) == ("on", 16)


def test_a_charger_whose_number_is_gone_with_the_car_is_still_switched(home, connect):
    home.put("number.away", "unavailable")
    entities = CHARGER | {"setpoint": "number.away"}
    driver = connect("dimmer", entities, watts_per_ampere=230, **UNWATCHED)
    for watts in (0, 2000):
        driver.command(watts)
        assert driver.read().connected == bool(watts)


def test_a_generator_is_started_and_stopped_and_never_handed_back(home):
    address = {"driver": "homeassistant", "host": "127.0.0.1", "token_file": home.token_file}
    switch = address | {"timeout": "1min", "entities": {"switch": "input_boolean.diesel"}}
    site = Site(units={"diesel": generator(hub="shed", switch=switch)})
    for power, state in ((3, "on"), (0, "off")):
        hub = Equipment(site, "shed", dry_run=False)
        hub.start()
        try:
            hub.command({"diesel": power})
            wait_for(lambda to=state: home.state("input_boolean.diesel") == to, state)
        finally:
            hub.stop()
        assert home.state("input_boolean.diesel") == state


def test_a_failed_command_does_not_start_a_generator(home, connect):
    home.call("input_boolean.turn_off", "input_boolean.diesel")
    modes = {"number.deaf": {"commanded": "1", "released": "0"}}
    driver = connect("starter", {"switch": "input_boolean.diesel"}, modes=modes, stale_after="1s")
    wait_for(lambda: refusal(lambda: driver.command(0)), "the command to fail")
    assert home.state("input_boolean.diesel") == "off"
