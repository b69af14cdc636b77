"""Flexible loads in the simulated plant, and what their hubs do without the controller."""

import numpy as np
import pytest

from by_hand import play_by_hand
from mg_common.messages import Duty, Readings, UnitReading
from mg_hub.flexible_loads import flexible_fallback
from support import battery, flexible, generator, load, made_up, shared, simulate

approx = pytest.approx


def home(hours=8, *, told=None, faults=(), start="2024-01-01", site=None, house=0.5, **keys):
    """The car needs 4 kWh from 01:00 to 06:00, at 1 to 2 kW."""
    units = {"house": load(hub="home"), "car": flexible(**{"hub": "home", **keys})}
    simulation = {"faults": list(faults), "start": start}
    site = {"grid": {"mode": "variable"}, **(site or {})}
    return play_by_hand(units, {"house": [house] * hours}, told, simulation, **site)


def test_it_takes_what_it_is_told_and_what_it_lacks_is_missed_at_the_deadline():
    ran = home(told={"car": [0, 1, 0, 0, 1.5, 0, 0, 0]})
    assert ran.column("car", "missed") == approx([0, 0, 0, 0, 0, 1.5, 0, 0])
    summary = ran.summary
    assert (summary.flexible_energy, summary.missed_energy, summary.starts) == (2.5, 1.5, 0)
    assert home(told={"car": [2] * 8}).summary.flexible_energy == 16


def test_cut_off_it_gets_its_energy_each_day_and_no_more():
    ran = home(32, energy=4.5)
    assert ran.column("car", "power") == approx([0, 2, 2, 1] + [0] * 20 + [0, 2, 2, 1] + [0] * 4)
    assert not ran.breaches


def test_a_car_that_is_away_is_idle_until_it_returns():
    ran = home(faults=["away car 0h 3h"])
    assert ran.column("car", "power") == approx([0, 0, 0, 2, 2, 0, 0, 0])
    assert [report.duty.idle for report in ran.reports["car"]][:5] == [0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("fault", "missed"), [("away car 2h 6h", 0), ("away car 1h 5h", 2), ("power car 2h 6h", 2)]
)
def test_only_a_load_that_is_there_at_its_deadline_misses_anything(fault, missed):
    assert home(faults=[fault]).summary.missed_energy == missed


@pytest.mark.parametrize(("start", "missed"), [("04:00", 4), ("05:00", 0)])
def test_a_day_that_the_run_cut_too_short_is_not_missed(start, missed):
    ran = home(4, start=f"2024-01-01 {start}", told={"car": [0] * 4})
    assert ran.summary.missed_energy == missed


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 4), ("2024-10-27", 6)])
def test_a_night_in_which_the_clocks_change_has_its_true_length(start, hours):
    ran = home(start=start, site={"timezone": "Europe/Berlin"}, energy=20)
    assert ran.column("car", "power") == approx([0] + [2] * hours + [0] * (7 - hours))
    assert ran.column("car", "missed")[hours] == 20 - 2 * hours
    assert not ran.breaches


def test_a_hub_that_is_down_leaves_it_on_counts_nothing_and_returns_with_its_count():
    ran = home(faults=["restart home 2h 3h"])
    assert ran.column("car", "power") == approx([0, 2, 2, 2, 0, 0, 0, 0])
    assert not ran.breaches


def test_a_hub_that_was_down_overnight_starts_a_new_count():
    ran = home(32, faults=["restart home 4h 26h"])
    assert ran.column("car", "power")[24:] == approx([0, 0, 2, 2, 0, 0, 0, 0])


def test_only_what_a_blackout_leaves_it_is_counted():
    store = battery(1.5, 100, grid_forming=True)
    units = {"house": load(), "car": flexible(), "store": store}
    ran = play_by_hand(units, {"house": [1] * 6}, {"car": [0, 2, 2, 0, 0, 0]})
    assert ran.reports["car"][3].duty.received == approx(2)
    assert ran.summary.missed_energy == approx(2)


def test_cut_off_it_leaves_room_for_a_load_that_only_the_meter_shows():
    grid = {"mode": "variable", "import_max": 2, "meter": {"hub": "garage"}}
    ran = home(site={"grid": grid}, hub="garage", house=1)
    assert ran.summary.imbalance_energy == ran.summary.missed_energy == 0


@pytest.mark.parametrize(("soc", "energy"), [(90, 4), (30, 0)])
def test_in_an_island_it_takes_only_from_a_battery_that_has_plenty(soc, energy):
    units = {"car": flexible(hub="home"), "store": battery(5, 100, hub="home", grid_forming=True)}
    ran = play_by_hand(units | {"house": load()}, {"house": [1] * 6}, None, {"soc": {"store": soc}})
    assert ran.summary.flexible_energy == energy


@pytest.mark.parametrize(
    ("house", "keys", "energy"), [(1, {}, 4), (4.5, {}, 0), (1, {"quiet_hours": "22:00-07:00"}, 0)]
)
def test_in_an_island_it_takes_what_a_generator_has_to_spare(house, keys, energy):
    units = {
        "house": load(hub="home"),
        "car": flexible(hub="home"),
        "store": battery(5, 10, hub="shed", grid_forming=True),
        "diesel": generator(hub="shed", **keys),
    }
    ran = play_by_hand(units, {"house": [house] * 6})
    assert (ran.summary.flexible_energy, ran.summary.imbalance_energy) == (energy, 0)


@pytest.mark.parametrize(
    ("stored", "house", "power"),
    [
        ([0, 0, 0, 2, 2], 0, 0),  # The plan meets the need.
        ([0, 0, 0, 1, 1.5], 0, 1.5),  # It would leave some lacking.
        ([0, 0], 0, 0),  # It ends early, and there is time after it.
        ([2, 2, 0, 0, 0], 1.5, 1.5),  # The house takes more than was planned.
        ([2, 2, 0, 0, 0], 2.5, 0),
    ],
)
def test_a_stored_plan_is_kept_as_far_as_the_need_and_the_fuse_allow(stored, house, power):
    units = {"house": load(hub="home"), "car": flexible(hub="home")}
    scenario, _ = made_up(units, {"house": [0]}, grid={"mode": "variable", "import_max": 3})
    shown = [
        UnitReading("house", True, house, np.nan, 0),
        UnitReading("car", True, np.nan, np.nan, 0, duty=Duty()),
    ]
    readings = Readings(1, shown, scenario.time_of(1).timestamp())
    assert flexible_fallback(scenario, "car", np.array(stored, float), readings) == power


def test_the_car_is_full_by_morning_without_the_controller():
    ran = simulate(shared("cases/car_by_morning.yaml"), faults=["restart controller 0h 2d"])
    assert ran.summary.flexible_energy == approx(36)
    assert ran.ticks("grid").max() <= 6.5 + 1e-9
    assert not ran.breaches
