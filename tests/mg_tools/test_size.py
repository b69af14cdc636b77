"""`microgrid size`, from its flags to its files."""

import csv
import json
import os
import shlex
import signal
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest
import yaml

from mg_common.errors import InputError
from mg_tools.site_files.loading import open_document
from mg_tools.site_files.mistakes import MADE_UP_PRICES
from mg_tools.sizing import comparison
from mg_tools.sizing.advice import advise
from mg_tools.sizing.choices import Choices, Size
from mg_tools.sizing.comparison import compare, prepare
from mg_tools.sizing.files import table, write_sizing_page
from support import microgrid, start_microgrid, wait_for

NAME = "my 'st.ore' <b>"
DIESEL = (
    "units.diesel={kind: generator, hub: home, power_max: 4, fuel_per_energy: 0.3, "
    "fuel_price: 2, start_below: 10%}"
)


def write_site(folder, *, days=1, step="4h", name="store"):
    """Every day alike: 1 kW of load, and 3 kW of sun from 08:00 to 16:00."""
    times = (datetime(2025, 1, 1) + timedelta(hours=hour) for hour in range(24 * days))
    lines = [f"{time},{3 * (8 <= time.hour < 16)},1" for time in times]
    (folder / "home.csv").write_text("\n".join(["time,pv (kW),load (kW)", *lines]))
    store = {"kind": "battery", "hub": "home", "capacity": 10, "power_max": 5, "grid_forming": True}
    site = {
        "step": step,
        "horizon": "16h",
        "grid": {
            "mode": "variable",
            "import_price": 0.3,
            "export_price": 0.1,
            "currency": "EUR",
            "meter": {"hub": "home"},
        },
        "units": {
            "roof": {"kind": "pv", "hub": "home", "power_max": 3},
            "house": {"kind": "load", "hub": "home"},
            name: store,
        },
        "simulation": {
            "forecast": "yesterday",
            "soc": {name: 0},
            "profiles": {
                "roof": {"file": "home.csv", "column": "pv (kW)"},
                "house": {"file": "home.csv", "column": "load (kW)"},
            },
        },
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("day"))


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("year"), days=365, step="8h")


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares each test the start of its workers."""
    monkeypatch.setattr(
        comparison, "run_cases", lambda work, cases, **_: [work(c, lambda _: None) for c in cases]
    )


def study_of(site, *settings, **chosen):
    return prepare(open_document(str(site), settings), Choices(**chosen))


def rows_of(site, *settings, **chosen):
    study = study_of(site, *settings, **chosen)
    rows = compare(study)
    return [rows[size] for size in study.asked]


@pytest.mark.slow
def test_each_cost_is_that_of_the_command_beside_it(tmp_path):
    write_site(tmp_path, name=NAME)
    inverter = json.dumps({"units": ["roof", NAME], "power_max": 2.5})
    flags = ["--set", f"inverters.hybrid={inverter}", "--set", "grid.meter=null", "--seed", "3"]
    flags += ["--set", "units=" + json.dumps({NAME: {"soc_min": 1, "noise": "2%"}})]
    flags += ["--set", "simulation.soc=" + json.dumps({NAME: 4})]
    flags += ["--fault", "island grid 16h 20h", "--fault", f'link "{NAME}" 4h 8h']
    done = microgrid("size", "site.yaml", "--capacity=7.5,0", *flags, "--out=out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "too short to speak for a year" in done.stdout
    grid = done.stdout.split("\n\n")[1].splitlines()
    assert "Saved" in grid[0]
    assert max(map(len, grid)) <= 80
    rows = list(csv.DictReader((tmp_path / "out" / "sizes.csv").open()))
    assert [(row["format"], float(row["capacity"])) for row in rows] == [("1", 7.5), ("1", 0)]
    assert {row["saving_per_year"] + row["payback_years"] for row in rows} == {""}
    for row in rows:
        again = microgrid(*shlex.split(row["command"])[1:], "--out=again", cwd=tmp_path)
        assert again.returncode == 0, again.stderr
        summary = json.loads((tmp_path / "again" / "summary.json").read_text())
        assert float(row["cost"]) == summary["cost"]
    assert summary["unserved_energy"] == 4


def test_charges_keep_their_ratio_however_they_are_written(day):
    keys = (
        "soc_min: 1, soc_max: 90%, reserve: '2,5', soc_band: [2, 80%], soc_prior: [3, 5], "
        "charge_taper: {7: 2, 85%: 1}, noise: 0.1, disturbance: 0.2"
    )
    study = study_of(day, f"units.store={{{keys}}}", "simulation.soc.store=4", capacity=[20])
    scenario = study.cases[Size(20, 3)].scenario
    store = scenario.batteries["store"]
    assert (store.power_max, store.limits, store.reserve) == (10, (2, 18), 5)
    assert (store.band, store.prior, scenario.initial_soc("store")) == ((4, 16), (6, 10), 8)
    assert store.charge_taper == {14: 4, 17: 2}
    assert (store.noise, store.disturbance) == (0.1, 0.2)


def test_several_batteries_are_scaled_together_or_one_is_chosen():
    def capacities(size, **chosen):
        study = study_of("case1_link_fault", capacity=[size], **chosen)
        scenario = study.cases[study.asked[0]].scenario
        return [unit.capacity for unit in scenario.batteries.values()], len(scenario.faults)

    assert capacities(26) == ([6, 8, 12], 1)
    assert capacities(4, battery="battery2") == ([12, 4, 24], 1)
    assert capacities(0, battery="battery2") == ([12, 24], 0)


def test_roofs_scale_their_profile_and_no_battery_has_no_reserve(day):
    less = f"simulation.profiles.roof.minus.once={{file: {day.parent}/home.csv, column: pv (kW)}}"
    summed = less, "simulation.profiles.roof.minus.once.scale=0.5"
    study = study_of(day, *summed, capacity=["0,5"], pv=["0, 6kWp"], reserve=["0%,20%"])
    assert study.asked == [
        Size(capacity, pv, reserve)
        for pv in (0, 6)
        for capacity, reserve in ((0, None), (5, 0), (5, 0.2))
    ]
    assert study.baseline == Size(0, 0)
    case = study.cases[Size(5, 6, 0.2)]
    assert (case.scenario.pv_rating, case.scenario.batteries["store"].reserve) == (6, 1)
    assert sorted(case.exogenous.peaks) == [1, 3]
    assert study.prices.of(Size(5, 6), study.baseline) == 1000 + 5 * 600 + 6 * 1500


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        (["5, 7.5"], [5, 7.5]),
        (["10,0,5"], [10, 0, 5]),
        (["5", "7.5"], [5, 7.5]),
        (["5 10"], [5, 10]),
        (["10kWh, 5 kwh, 2500Wh"], [10, 5, 2.5]),
        (["5; 7,5"], [5, 7.5]),
        ([5, 7.5], [5, 7.5]),
        ([], [0, 2, 5, 7.5, 10, 15]),
    ],
)
def test_lists_are_read_as_people_type_them(day, typed, read):
    assert [size.capacity for size in study_of(day, capacity=typed).asked] == read


@pytest.mark.parametrize(
    ("chosen", "settings", "says"),
    [
        ({"capacity": ["13,5"]}, [], "decimals with a point"),
        ({"capacity": ["5, 7,5"]}, [], "decimals with a point"),
        ({"capacity": ["1,000"]}, [], "decimals with a point"),
        ({"capacity": ["2,5,7,5"]}, [], "5 is given twice"),
        ({"capacity": ["-5"]}, [], "is negative"),
        ({"capacity": ["1e400"]}, [], "must be from 0"),
        ({"capacity": [float("nan")]}, [], "no number"),
        ({"capacity": [""]}, [], "no number"),
        ({"capacity": ["10kW"]}, [], "use kWh"),
        ({"capacity": list(range(101))}, [], "101 cases"),
        ({"capacity": [1]}, ["units.store.noise=2"], "capacity of 1 kWh: .*noise"),
        ({"reserve": ["20"]}, [], "to 100%"),
        ({"battery": "roof"}, [], "no such battery"),
        ({"pv": [4]}, ["simulation.meter_only=true"], "not what the roof yields"),
        ({"outage": "2d"}, [], "no longer than"),
        ({"outage": "4"}, [], "not a duration"),
        ({"battery_price": float("nan")}, [], "--battery-price"),
        ({"life": 0}, [], "--life"),
    ],
)
def test_what_cannot_be_read_is_refused(day, chosen, settings, says):
    with pytest.raises(InputError, match=says):
        study_of(day, *settings, **chosen)


def test_the_advice_for_a_site_without_a_battery_can_be_followed(day):
    bare = "units.store=null", "simulation.soc=null"
    with pytest.raises(InputError, match="no battery") as refusal:
        study_of(day, *bare)
    assert study_of(day, *bare, f"units={{{str(refusal.value).split('`')[-2]}}}").batteries


@pytest.mark.parametrize(
    ("settings", "chosen", "price"),
    [
        ([], {}, 7000),
        (["grid.currency=null"], {}, 7000),
        (["grid.currency=SEK"], {}, None),
        (["grid.currency=null", "grid.import_price=30"], {}, None),
        (["grid.currency=SEK"], {"battery_price": 5000}, 50_000),
        (["power_unit=W"], {"battery_price": 400, "install_price": 50}, 4050),
    ],
)
def test_a_price_is_assumed_only_where_it_suits(day, settings, chosen, price):
    study = study_of(day, *settings, capacity=["10kWh"], **chosen)
    assert study.prices.of(study.asked[0], study.baseline) == price


@pytest.mark.usefixtures("in_this_process")
class TestSaving:
    def test_it_is_the_energy_moved_times_the_spread_and_wear_is_not_taken_off(self, day):
        [row] = rows_of(day, "units.store.wear_cost=0.02", capacity=[4])
        assert (row.saving, row.saving_left_alone) == pytest.approx((0.8, 0.8), abs=0.01)

    def test_the_starting_charge_is_none(self, day):
        dark = "simulation.profiles.roof.scale=0", "simulation.soc.store=100%"
        none, row = rows_of(day, *dark, capacity=[0, 4])
        assert row.cost < none.cost - 1
        assert row.saving == pytest.approx(0, abs=1e-3)

    def test_going_dark_is_none(self, day):
        none, row = rows_of(day, "simulation.faults=[island grid 16h 20h]", capacity=[0, 4])
        assert (none.unserved_energy, row.cost > none.cost) == (4, True)
        assert row.saving == pytest.approx(0.8, abs=0.01)

    def test_a_day_has_only_its_part_of_the_months_peak(self, day):
        evening = "simulation.start=2025-01-01 08:00", "simulation.duration=16h"
        none, row = rows_of(day, *evening, "grid.peak_price=30", capacity=[0, 10])
        assert (monthly := none.peak_cost - row.peak_cost) > 10
        assert row.saving - (none.cost - row.cost) == pytest.approx(monthly * 12 * 16 / 8760)

    def test_an_island_saves_fuel_but_not_by_its_starting_charge(self, day):
        island = "grid=null", DIESEL, "simulation.duration=8h", "simulation.soc.store=100%"
        none, row = rows_of(day, *island, capacity=[0, 4])
        assert row.fuel < none.fuel - 0.5
        assert row.saving == pytest.approx(0, abs=0.01)


@pytest.fixture(scope="module")
def stretched(day):
    """Runs one day, and counts it for each day of a longer study, whose days are all alike."""
    days = {}

    def rows_for(study, settings=()):
        def runs(work, cases, **_):
            for size in study.cases:
                if (key := (size, *settings)) not in days:
                    case = study_of(day, *settings, capacity=[size.capacity]).cases[size]
                    days[key] = work(case, lambda _: None)
                run, factor = days[key], study.duration / timedelta(days=1)
                bills = [b and replace(b, cost=b.cost * factor) for b in (run.bill, run.left_alone)]
                yield run._replace(bill=bills[0], left_alone=bills[1])

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(comparison, "run_cases", runs)
            return compare(study)

    return rows_for


@pytest.mark.parametrize(
    ("settings", "chosen", "says"),
    [
        # The evening takes 8 kWh, which saves 0.2 each: 584 a year.
        (
            [],
            {"battery_price": 300},
            "Buy 8 kWh: at 2,400 EUR it saves 584 EUR a year, pays back in 4.1",
        ),
        ([], {"battery_price": 300, "capacity": [4, 8]}, "largest battery that was tried"),
        ([], {"battery_price": 900}, "No battery pays within 12 years"),
        ([], {"battery_price": 900, "capacity": [4]}, "under 3,504 EUR installed instead of 3,600"),
        ([], {"battery_price": 900, "life": 20}, "Buy 8 kWh"),
        ([], {}, "price is an assumption"),
        (["grid.currency=JPY"], {"capacity": [4]}, "Give --battery-price"),
        (["grid.export_price=0.3"], {"capacity": [4]}, "at any price"),
        (["grid.import_price=0", "grid.export_price=0"], {"capacity": [4]}, "has no prices"),
        (["grid=null"], {"capacity": [4]}, "No size that was tried supplies the whole load"),
        (["grid=null", "simulation.soc.store=50%"], {"capacity": [20, 40]}, "Choose 20 kWh"),
    ],
)
def test_the_sentence_for_a_year(year, stretched, settings, chosen, says):
    study = study_of(year, *settings, **{"capacity": [4, 8, 16]} | chosen)
    advice = advise(study, stretched(study, settings))
    assert says in " ".join([advice.sentence, *advice.cautions]).replace("\xa0", " ")


def test_made_up_prices_are_named_in_the_sentence(year, stretched):
    prices = [f"grid.import_price={json.dumps(MADE_UP_PRICES['import_price'])}"]
    study = study_of(year, *prices, capacity=[0])
    assert advise(study, stretched(study, prices)).sentence.startswith("On made-up figures")


@pytest.mark.slow
def test_the_example_home_is_called_made_up(tmp_path):
    assert microgrid("init", cwd=tmp_path).returncode == 0
    flags = "--capacity=0", "--set=simulation.duration=4h"
    assert "consumption are made up" in microgrid("size", "site.yaml", *flags, cwd=tmp_path).stdout


def test_two_months_give_no_advice_and_their_year_is_marked_as_a_guess(year, stretched):
    study = study_of(year, "simulation.duration=60d", capacity=[8], battery_price=1)
    rows = stretched(study)
    advice = advise(study, rows)
    assert advice.best is None
    assert "too short" in advice.sentence
    assert "your files hold a year" in advice.sentence
    assert "584" not in advice.sentence
    grid = table(study, rows)
    [head] = (
        h for h, cell in zip(grid.heads, grid.lines[Size(8, 3)], strict=True) if "584" in cell
    )
    assert "if all year were like this" in head


@pytest.mark.slow
def test_a_whole_year_is_simulated_and_a_battery_is_chosen(year):
    study = study_of(year, capacity=[8], battery_price=300)
    rows = compare(study)
    row = rows[study.asked[0]]
    assert (row.saving_per_year, row.payback_years) == pytest.approx((584, 2400 / 584), rel=0.02)
    assert advise(study, rows).sentence.startswith("Buy 8")


@pytest.mark.slow
def test_the_page_fits_a_phone_and_keeps_text_as_text(year, stretched, browser, tmp_path):
    study = study_of(year, "name=<script>alert(1)</script>", capacity=[4, 8])
    rows = stretched(study)
    write_sizing_page(study, rows, advice := advise(study, rows), tmp_path / "report.html")
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("h1") == "<script>alert(1)</script>"
    assert page.inner_text(".answer p") == advice.sentence
    assert (page.locator("svg").count(), page.locator("table").count()) == (1, 1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_ctrl_c_ends_it_without_a_table(year, tmp_path):
    running = start_microgrid("size", year, "--capacity", "5", "--out", tmp_path / "out")
    wait_for((tmp_path / "out").exists, "the folder")
    children = f"/proc/{running.pid}/task/{running.pid}/children"
    wait_for(lambda: Path(children).read_text(), "a worker")
    os.killpg(running.pid, signal.SIGINT)
    said = running.communicate(timeout=60)[0]
    assert (running.returncode, "interrupted" in said, "Traceback" in said) == (1, True, False)
    assert not list((tmp_path / "out").iterdir())


def test_a_site_without_a_load_is_not_said_to_ride_through(day):
    study = study_of(day, "units.house=null", "simulation.profiles.house=null", capacity=[4])
    assert not any("ridden" in head for head in table(study, compare(study)).heads)
