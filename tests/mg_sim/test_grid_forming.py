"""Without the utility, a grid-forming battery takes whatever balances the bus."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mg_common.layout import Layout
from mg_sim.physics import closing_power, form_bus
from mg_sim.results.folder import Results
from mg_tools.report import write_report
from support import battery, load, made_up, play, pv, shared, simulate

SURPRISE, USUAL = {"house": [0.3, 0.3, 2, 2, 2, 2, 2]}, {"house": [0.3] * 15}


def former(power_max=3, capacity=12, **keys):
    return battery(power_max, capacity, grid_forming=True, **keys)


def played(units, actual, forecast=None, soc=None, faults=(), tick="1h", **site):
    simulation = {"soc": soc or {}, "faults": list(faults), "tick": tick}
    ran = play(*made_up(units, actual, forecast, simulation, **site))
    assert ran.breaches == []
    return ran


def test_a_silent_former_carries_a_surprise_and_its_bounds_follow_by_the_balance():
    units = {"house": load(), "store": former(noise=0.02)}
    ran = played(units, SURPRISE, USUAL, {"store": 11}, ["link store 2h 5h"])
    assert ran.summary.imbalance_energy == 0
    assert ran.column("store", "soc")[4] == pytest.approx(11 - 0.6 - 4)
    assert ran.radius("store")[4] == pytest.approx(0.02, abs=1e-6)


def test_a_sheddable_load_stays_on_while_the_only_former_is_silent():
    units = {"house": load(priority=1), "store": former(3, 100)}
    assert played(units, SURPRISE, USUAL, faults=["link store 1h 5h"]).summary.shed_energy == 0


@pytest.mark.parametrize("meter", [{}, {"meter": {"hub": "gate"}}])
def test_an_outage_is_known_from_the_former_and_so_is_its_end(meter):
    units = {"house": load(), "store": former(5, 20, reserve=10)}
    faults = ["island grid 2h 6h", *["link grid 2h 7h"] * len(meter)]
    grid = {"mode": "variable", "import_price": 0.3, **meter}
    ran = played(units, SURPRISE, USUAL, {"store": 10}, faults, grid=grid)
    known = [d.next_plan.estimate.units[-1].status == "tripped" for d in ran.decisions]
    assert known == [False] * 2 + [True] * 4 + [False]
    assert ran.column("store", "soc")[6] == pytest.approx(2, abs=1e-3)
    assert ran.summary.imbalance_energy == 0


def test_with_no_meter_an_outage_is_taken_to_last_until_a_tripped_former_is_back():
    units = {"house": load(priority=1), "store": former()}
    faults, grid = ["island grid 1h 3h", "power store 2h 5h"], {"mode": "variable"}
    ran = played(units, USUAL, faults=faults, grid=grid)
    assert ran.column("house", "power")[:7] == pytest.approx([0.3, 0.3, 0, 0, 0, 0.3, 0.3])


def test_at_its_cut_off_there_is_a_blackout_whose_length_is_reported(tmp_path):
    units = {"house": load(), "store": former(soc_min=1)}
    ran = played(units, {"house": [2] * 12}, soc={"store": 4}, tick="15min")
    assert ran.ticks("store", "soc").min() == pytest.approx(1)
    assert (ran.summary.blackout_hours, ran.summary.imbalance_energy) == pytest.approx((1.5, 3))
    write_report([("run", Results(ran.scenario, ran.rows, ran.summary))], tmp_path / "page.html")
    assert "a blackout of 1 h 30 min" in (tmp_path / "page.html").read_text()


def test_at_the_top_the_arrays_back_off_with_no_controller_at_all():
    units = {"roof": pv(), "house": load(), "store": former(soc_max=11)}
    actual = {"roof": [4] * 4, "house": [1] * 4}
    ran = played(units, actual, soc={"store": 7}, faults=["restart controller 0h 4h"])
    assert ran.column("roof", "power") == pytest.approx([4, 2, 1, 1])
    assert ran.summary.imbalance_energy == 0


def test_without_its_former_an_island_is_dark_whatever_else_it_has():
    units = {"roof": pv(), "house": load(), "store": former(), "spare": battery()}
    ran = played(units, {"roof": [3] * 3, "house": [1] * 3}, faults=["power store 1h 2h"])
    assert (ran.summary.blackout_hours, ran.column("roof", "power")[1]) == (1, 0)


def test_load_is_shed_early_enough_for_the_former_to_outlast_what_is_not_foreseen():
    units = {"pump": load(priority=1), "store": former(3, 20)}
    # Each step begins quietly.
    ran = played(
        units, {"pump": [0.3, 1.5] * 16}, {"pump": [0.3] * 24}, {"store": 10}, tick="30min"
    )
    assert ran.summary.shed_energy > 0
    assert ran.summary.blackout_hours == 0


def test_another_battery_is_emptied_before_the_former():
    units = {"house": load(), "store": former(3, 10), "spare": battery(3, 10)}
    ran = played(units, {"house": [1] * 10}, soc={"store": 2, "spare": 10})
    assert ran.column("store", "soc").min() >= 1 - 1e-3


def test_in_an_outage_a_battery_beside_the_former_does_not_charge_from_it():
    units = {
        "roof": pv(),
        "house": load(),
        "store": former(2, hub="a"),
        "big": battery(5, 40, hub="a"),
    }
    actual, grid = (
        {"roof": [5, 0] * 4, "house": [1] * 8},
        {"mode": "variable", "meter": {"hub": "a"}},
    )
    ran = played(units, actual, faults=["island grid 0h 4h"], tick="30min", grid=grid)
    assert ran.summary.blackout_hours == 0


@given(st.integers(0, 10**6))
def test_a_formed_bus_takes_no_energy_from_nowhere(seed):
    random = np.random.default_rng(seed)
    units = {"a": former(soc_min=2), "b": former(1, soc_max=9), "c": battery(), "roof": pv()}
    layout = Layout(made_up(units | {"house": load()}, {"roof": [0], "house": [0]})[0])
    connected, soc = random.random(5) < 0.8, random.choice([0, 2.1, 5, 8.9, 10], 3)
    told = random.uniform([-3, -1, -2, 0, 0], [3, 1, 2, 5, 6]) * connected
    power, supplied = form_bus(layout, told, soc, connected, 1)
    assert closing_power(layout, power) == pytest.approx((1 - supplied) * power[4], abs=1e-9)
    assert soc[0] - power[0] >= min(2, soc[0]) - 1e-9
    assert soc[1] - power[1] <= max(9, soc[1]) + 1e-9
    assert (np.abs(power[2:]) <= np.abs(told[2:])).all()


@pytest.mark.parametrize(
    ("case", "charge"),
    [
        ("island_former", ("store", 16, 5.4)),
        ("outage_mute_meter", ("battery", 24, 2)),
        ("deaf_pump", None),
        ("export_limit_never_binds", None),
    ],
)
def test_the_small_cases_give_their_right_values(case, charge):
    ran = simulate(shared(f"cases/{case}.yaml"))
    assert (ran.summary.imbalance_energy, ran.summary.sensor_alarms, ran.breaches) == (0, 0, [])
    assert ran.summary.curtailed_energy <= 4
    if charge:
        name, step, right = charge
        assert ran.column(name, "soc")[step] == pytest.approx(right, abs=1e-3)
