import numpy as np
import pytest

from mg_controller.planning import program
from mg_controller.planning.standard_form import UnsolvedError
from support import battery, load, made_up, play, pv, simulate

POLICIES = ["paper", "robust"]


@pytest.mark.parametrize("policy", POLICIES)
def test_an_infeasible_step_is_degraded_and_says_why(policy):
    units = {"store": battery(), "house": load()}
    ran = play(*made_up(units, {"house": [1] * 8}, policy=policy))
    assert ran.column("grid", "degraded")[0] == "a shortfall of 3 kWh lies ahead"
    assert ran.summary.steps == 8
    assert ran.summary.imbalance_energy == pytest.approx(3, abs=1e-5)
    assert ran.column("grid", "power")[:5] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("sun", [1e-20, 1e-16, 1e-12, 1e-8, 1e-4])
@pytest.mark.parametrize(
    "grid",
    [
        {"mode": "fixed", "power": 0.3},
        {"mode": "fixed", "power": -0.3},
        {"mode": "variable", "import_max": 0.5, "export_max": 0.2},
    ],
)
def test_a_trace_of_sun_with_no_battery_is_planned(policy, sun, grid):
    units = {"roof": pv(), "house": load(priority=1)}
    ran = play(*made_up(units, {"roof": [sun] * 3, "house": [0] * 3}, policy=policy, grid=grid))
    assert not any("solver failed" in why for why in ran.column("grid", "degraded"))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("limit", [1e3, 1e6, 1e9, 1e12])
def test_a_grid_limit_far_out_of_reach_is_as_good_as_none(policy, limit):
    units = {"store": battery(), "roof": pv(), "house": load(priority=1)}
    actual = {"roof": [0, 4, 4, 0], "house": [3, 1, 1, 3]}
    grid = {"mode": "variable", "quadratic_cost": 0.3}
    free, limited = (
        play(*made_up(units, actual, policy=policy, grid=grid | limits))
        for limits in ({}, {"import_max": limit, "export_max": limit})
    )
    assert limited.summary.degraded_steps == 0
    assert limited.column("grid", "power") == pytest.approx(free.column("grid", "power"), abs=1e-3)


@pytest.mark.parametrize("policy", POLICIES)
def test_when_the_solver_fails_the_last_plan_stands(policy, monkeypatch):
    real, calls = program.solve, iter(range(10**6))

    def failing_for_a_while(*arguments):
        if 10 <= next(calls) < 18:
            raise UnsolvedError("NumericalError")
        return real(*arguments)

    monkeypatch.setattr(program, "solve", failing_for_a_while)
    ran = simulate("case2_compensation", "simulation.duration=5h", f"policy={policy}")
    assert ran.summary.degraded_steps == 4
    assert "the solver failed (NumericalError)" in ran.column("grid", "degraded")[9]
    before, after = (ran.decisions[step].next_plan.setpoints[-1].power for step in (8, 9))
    assert after[:-1] == pytest.approx(before[1:])
    assert ran.summary.imbalance_energy == 0


@pytest.mark.parametrize("policy", POLICIES)
def test_a_battery_below_its_floor_is_shown_there_and_brought_back(policy):
    units = {"store": battery(power_max=0.5, soc_min="20%"), "roof": pv(), "house": load()}
    actual = {"roof": [0, 0, 2, 2, 2, 2], "house": [1] * 6}
    ran = play(*made_up(units, actual, simulation={"soc": {"store": "5%"}}, policy=policy))
    assert ran.column("store", "soc_estimate")[0] == pytest.approx(0.5)
    assert ran.column("store", "soc") == pytest.approx([0.5, 0.5, 0.5, 1, 1.5, 2], abs=1e-4)
    assert ran.summary.imbalance_energy == pytest.approx(2, abs=1e-4)
    assert "store is beyond its charge limits" in ran.column("grid", "degraded")[0]


@pytest.mark.parametrize("policy", POLICIES)
def test_without_weights_pv_is_stored_first_and_imports_come_last(policy):
    units = {"store": battery(capacity=2), "roof": pv(), "house": load()}
    actual = {"roof": [2, 2, 0, 0, 0, 0], "house": [0, 0, 1, 1, 1, 1]}
    grid = {"mode": "variable", "export_max": 0}
    ran = play(*made_up(units, actual, simulation={"soc": {"store": 0}}, policy=policy, grid=grid))
    assert ran.column("roof", "power")[:2] == pytest.approx([2, 0], abs=0.01)
    assert ran.column("grid", "power") == pytest.approx([0, 0, 0, 0, 1, 1], abs=0.01)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("mode", ["islanded", "variable"])
@pytest.mark.parametrize(
    "units",
    [{"a": load()}, {"a": pv()}, {"b": battery()}, {"a": load(), "c": pv()}],
    ids=["load", "pv", "battery", "no battery"],
)
def test_a_site_may_lack_any_kind_of_unit(policy, mode, units):
    actual = {"a": [1, 1, 1, 1], "c": [0, 3, 3, 0]}
    faults = {"faults": [f"link {next(iter(units))} 1h 2h"]}
    ran = play(*made_up(units, actual, simulation=faults, policy=policy, grid={"mode": mode}))
    uncovered = {("a",): 4 * (units.get("a") == load()), ("a", "c"): 2}.get(tuple(units), 0)
    assert ran.summary.imbalance_energy == pytest.approx(uncovered * (mode == "islanded"), abs=1e-4)


def test_the_others_are_planned_round_a_silent_battery():
    ran = simulate("case1_link_fault")
    stored = ran.decisions[43].next_plan.setpoints[7].power
    assert ran.column("battery2", "setpoint")[44:52] == pytest.approx(stored[:8])
    assert np.abs(ran.column("grid", "power")).max() < 1e-6
