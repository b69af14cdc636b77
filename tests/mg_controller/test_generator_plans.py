"""What the controller makes of a generator, step after step."""

import numpy as np
import pytest

from mg_sim.results.fuel import compare_fuel
from support import battery, generator, load, made_up, play, pv, shared, simulate

UTILITY = {"mode": "variable", "import_price": 0.2, "meter": {"hub": "plant"}}


def island(house, *, capacity=10, soc=5, faults=(), more=None, horizon=8, grid=None, **keys):
    """`house` goes on as it ends. `keys` are the generator's."""
    units = {"house": load(), "store": battery(4, capacity, grid_forming=True)}
    units |= {"diesel": generator(**keys), **(more or {})}
    steady = {name: [1] * len(house) for name in more or () if units[name]["kind"] == "load"}
    actual = {"house": house, **steady}
    forecast = {name: [*values, *[values[-1]] * horizon] for name, values in actual.items()}
    units = {name: {**unit, "hub": "plant"} for name, unit in units.items()}
    simulation = {"soc": {"store": soc}, "faults": list(faults)}
    ran = play(
        *made_up(units, actual, forecast, simulation, horizon=f"{horizon}h", grid=grid or {})
    )
    assert ran.breaches == []
    return ran


@pytest.mark.parametrize("horizon", [2, 6, 8])
@pytest.mark.parametrize("start_fuel", [0.2, 2])
def test_a_steady_load_is_served_in_cycles_at_full_power(horizon, start_fuel):
    """Even where the battery lasts just the horizon, so that idling on would save a start."""
    ran = island([1.3] * 40, start_fuel=start_fuel, horizon=horizon)
    assert ran.summary.imbalance_energy == 0
    assert ran.summary.running_hours <= 1.25 * 40 * 1.3 / 5 + 1


def test_it_keeps_its_least_times():
    ran = island([3] * 24, capacity=4, soc=2, run_min="3h", rest_min="1h", start_fuel=0)
    edges = np.flatnonzero(np.diff(ran.column("diesel", "running"), prepend=0))
    assert len(edges) > 3
    assert np.diff(edges)[::2].min() >= 3
    assert ran.summary.imbalance_energy == 0


def test_it_is_started_early_enough_to_be_warm():
    ran = island([2] * 10, soc=9, warm_up="90min")
    assert ran.summary.imbalance_energy == 0
    assert ran.summary.starts > 0
    assert not any(report.duty and report.duty.by_hub for report in reports(ran))


def test_the_plan_starts_it_before_its_hub_would():
    ran = island([2] * 16, start_below="40%")
    assert ran.column("store", "soc").min() == pytest.approx(4, abs=1.5)
    assert ran.column("store", "soc").min() >= 4 - 1e-6
    assert not any(report.duty and report.duty.by_hub for report in reports(ran))


def test_the_battery_is_filled_before_the_quiet_hours():
    ran = island([1.5] * 12, soc=1, quiet_hours="04:00-10:00")
    assert not ran.column("diesel", "running")[4:10].any()
    assert ran.summary.imbalance_energy == 0


def test_quiet_hours_give_way_to_a_firm_load_but_not_to_one_that_can_be_shed():
    more = {"shop": load(priority=1)}
    short = island([1] * 8, soc=9.5, more=more, quiet_hours="00:00-08:00")
    assert (short.summary.starts, short.summary.imbalance_energy) == (0, 0)
    assert short.summary.shed_energy > 0
    dark = island([3] * 8, quiet_hours="00:00-08:00")
    assert dark.summary.starts > 0
    assert dark.summary.imbalance_energy == 0


def test_no_load_is_shed_to_save_fuel():
    ran = island([2] * 12, more={"shop": load(priority=1)}, fuel_price=100)
    assert ran.summary.shed_energy == 0


def test_the_plan_goes_round_a_generator_that_does_not_start():
    more = {"spare": generator(fuel_per_energy=0.4)}
    ran = island([2] * 20, more=more, faults=["start diesel 0h 10h"])
    assert ran.summary.imbalance_energy == 0
    planned = np.array([decision.plan.unit_flows[:, 0] for decision in ran.decisions])
    assert planned[:10, 3].sum() > 10
    assert ran.column("spare", "power")[12:].sum() == 0 < ran.column("diesel", "power")[12:].sum()


def test_a_backup_rests_until_the_utility_goes():
    ran = island([2] * 20, grid=UTILITY, faults=["island grid 4h 16h"])
    running = ran.column("diesel", "running")
    assert running[4:16].any()
    assert not running[:4].any()
    assert not running[16:].any()
    assert ran.summary.imbalance_energy == 0


def test_it_supplies_what_import_max_cannot():
    ran = island([4] * 12, grid=UTILITY | {"import_max": 2})
    assert ran.summary.imbalance_energy == 0
    assert 0 < ran.summary.running_hours <= 6


def test_it_runs_when_import_costs_more_than_fuel():
    grid = UTILITY | {"import_price": {"00:00": 0.2, "02:00": 3, "08:00": 0.2}}
    ran = island([3] * 10, capacity=2, soc=1, grid=grid)
    assert ran.column("grid", "power")[2:8].max() < 1e-3
    assert ran.column("diesel", "running")[[0, 1, 9]].sum() == 0


def test_it_forms_the_grid_while_the_battery_is_out():
    ran = island([2] * 8, soc=10, faults=["power store 2h 6h"])
    assert ran.column("diesel", "power")[2:6] == pytest.approx(2)
    assert ran.summary.blackout_hours == 0


def test_one_that_is_only_switched_is_planned_and_run_flat_out():
    ran = island([2] * 16, switch={"driver": "relay", "host": "relay"})
    power, soc = ran.column("diesel", "power"), ran.column("store", "soc")
    assert power[power > 0] == pytest.approx(np.minimum(5, 12 - soc)[power > 0])
    planned = [decision.plan.unit_flows[2, 0] for decision in ran.decisions]
    assert planned == pytest.approx(power, abs=1e-3)


def test_a_taper_is_planned_for():
    store = battery(8, 12, grid_forming=True, charge_taper={"50%": 1}, hub="plant")
    units = {"house": load(), "store": store, "diesel": generator(10, 3, hub="plant")}
    ran = play(*made_up(units, {"house": [3] * 12}, {"house": [3] * 20}))
    assert (ran.summary.degraded_steps, ran.summary.imbalance_energy) == (0, 0)


def test_an_island_needs_no_battery():
    units = {"house": load(), "sun": pv(), "diesel": generator()}
    ran = play(*made_up(units, {"house": [2, 3, 2, 2], "sun": [0, 2.5, 4, 0]}))
    assert ran.column("diesel", "power") == pytest.approx([2, 1, 0, 2], abs=1e-3)
    assert (ran.summary.imbalance_energy, ran.breaches) == (0, [])


@pytest.mark.slow
def test_ouessant_with_a_perfect_forecast():
    summary = simulate(shared("cases/ouessant.yaml"), "simulation.forecast=perfect").summary
    assert (summary.imbalance_energy, summary.shed_energy) == (0, 0)
    assert 177_544 < summary.fuel <= 183_700


@pytest.mark.slow
@pytest.mark.parametrize("start", ["01-30", "04-04", "05-06"])
def test_ouessant_with_a_learned_forecast_beats_the_best_rule(start):
    ran = simulate(shared("cases/ouessant.yaml"), f"simulation.start=2016-{start} 00:00")
    assert (ran.summary.imbalance_energy, ran.summary.shed_energy, ran.breaches) == (0, 0, [])
    rules = compare_fuel(ran.scenario, ran.rows).of
    assert ran.summary.fuel < rules["cycle charging"].litres < rules["load following"].litres


def reports(ran):
    return [report for decision in ran.decisions for report in decision.inputs.reports]
