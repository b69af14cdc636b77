from dataclasses import replace

import numpy as np
import pytest

from benchmarks.directions import FEATURES, PLAIN, TARIFFS, measure, random_day
from mg_controller.planning import program, tapering
from mg_controller.planning.directions import optimise_one_way
from support import few_then_many


def assert_possible(problem, plan):
    storage, power = problem.storage, plan.battery
    drain = np.maximum(power / storage.discharge_efficiency, power * storage.charge_efficiency)
    soc = storage.soc - problem.hours * drain.cumsum(axis=1)
    assert (soc > storage.floor - 1e-4).all()
    assert (soc < storage.ceiling + 1e-4).all()
    assert (power.max(axis=0) * power.min(axis=0) > -1e-9).all()
    most = storage.taper.most_stored((soc + problem.hours * drain).T, problem.hours).T
    assert (-problem.hours * drain < most + 2e-3).all()
    assert (np.minimum(-power, plan.grid) * ~storage.charge_from_grid < 1e-3).all()
    assert (np.minimum(power, -plan.grid) * ~storage.discharge_to_grid < 1e-3).all()
    supplied = power.sum(axis=0) + plan.pv.sum(axis=0) + plan.grid
    assert supplied == pytest.approx(problem.demand, abs=1e-3)


@pytest.mark.parametrize("tariff", TARIFFS)
@pytest.mark.parametrize("seed", range(6))
def test_a_day_that_is_not_convex_gets_a_possible_plan_near_the_exact_optimum(tariff, seed):
    problem = random_day(tariff, seed, moves=12)
    assert_possible(problem, optimise_one_way(problem))
    found = measure(problem, gap=1e-6, seconds=500)
    assert -1e-3 < (found.bill - found.bound) / (found.idle - found.bound) < 0.06


@pytest.mark.parametrize("features", [*zip(FEATURES), FEATURES], ids=" ".join)
@few_then_many("days", 2, 10)
def test_wear_tapers_rules_and_peaks_get_a_possible_plan_near_the_exact_optimum(features, days):
    missed = []
    for tariff in (*TARIFFS, PLAIN):
        for seed in range(1, days + 1):
            problem = random_day(tariff, seed, 10, features)
            assert_possible(problem, optimise_one_way(problem))
            found = measure(problem, gap=1e-6, seconds=500)
            missed.append((found.bill - found.bound) / max(found.idle - found.bound, 0.1))
    assert min(missed) > -1e-3
    assert np.mean(missed) < 0.02


@pytest.mark.parametrize("tariff", [*TARIFFS, PLAIN])
@pytest.mark.parametrize("seed", range(3))
def test_the_plain_bounds_of_a_large_site_keep_the_taper_and_lose_little(monkeypatch, tariff, seed):
    problem = random_day(tariff, seed, 48, ["taper"])
    small = optimise_one_way(problem)
    monkeypatch.setattr(tapering, "FEWEST_TO_SPLIT", 1)
    large = optimise_one_way(problem)
    assert_possible(problem, large)
    idle = optimise_one_way(problem.with_storage(power_max=0 * problem.storage.power_max))
    best, bill, most = (problem.grid.cost(plan.grid).sum() for plan in (small, large, idle))
    assert bill - best < 0.08 * (most - best)


def test_a_large_site_with_a_peak_price_keeps_the_fast_solver(monkeypatch):
    home = random_day(PLAIN, 2, 24, ["peak", "wear"])
    storage, many = home.storage, 20
    rows = {k: np.repeat(v, many, axis=0) for k, v in vars(storage).items() if hasattr(v, "shape")}
    village = replace(
        home.with_storage(**rows),
        demand=many * home.demand,
        offered=many * home.offered,
        grid=replace(home.grid, low=many * home.grid.low, high=many * home.grid.high),
        peak=replace(home.peak, so_far=many * home.peak.so_far),
    )
    expected = many * home.peak.levels(optimise_one_way(home).grid)
    monkeypatch.delattr(program, "solve_with_clarabel")
    assert village.peak.levels(optimise_one_way(village).grid) == pytest.approx(expected, abs=1e-2)
