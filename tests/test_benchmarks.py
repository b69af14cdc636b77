"""The benchmarks still run, and notice a wrong answer. Nothing here judges a time."""

from dataclasses import replace

import pytest

from benchmarks import alternatives, switching
from benchmarks.stepping import step_through
from mg_controller.planning import planner, program
from mg_tools.loading import load_scenario


def compare_with_the_published_method():
    return list(alternatives.compare(3, {}, turns=1, printed=2))


def test_the_published_method_agrees_with_the_steps_that_it_is_timed_against():
    (result,) = compare_with_the_published_method()
    assert (result.measure, result.target) == ("Faster than the published method, 3 batteries", 8)


def test_both_switched_sites_are_timed_96_steps_ahead():
    assert [result.target for result in switching.measure(quick=True)] == [20, 20]
    for name, *settings in switching.SITES.values():
        assert load_scenario(name, settings).scenario.moves == 96


def test_a_wrong_plan_is_not_timed(monkeypatch):
    real = planner.optimise_one_way

    def slightly_off(problem):
        return replace(solution := real(problem), battery=0.9 * solution.battery)

    monkeypatch.setattr(planner, "optimise_one_way", slightly_off)
    with pytest.raises(SystemExit, match="the plan of the printed MPC is off"):
        compare_with_the_published_method()


def test_a_solver_that_misses_clarabels_optimum_is_not_timed(monkeypatch):
    step_through(20, 1).bare_clarabel()
    real = program.solve_by_price
    monkeypatch.setattr(program, "solve_by_price", lambda form: 0.99 * real(form))
    with pytest.raises(SystemExit, match="bare Clarabel's cost is off"):
        step_through(20, 1).bare_clarabel()
