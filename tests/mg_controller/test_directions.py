import numpy as np
import pytest

from benchmarks.directions import TARIFFS, measure, random_day
from mg_controller.planning.directions import optimise_one_way


@pytest.mark.parametrize("tariff", TARIFFS)
@pytest.mark.parametrize("seed", range(6))
def test_a_day_that_is_not_convex_gets_a_possible_plan_near_the_exact_optimum(tariff, seed):
    problem = random_day(tariff, seed, moves=12)
    storage, power = problem.storage, optimise_one_way(problem).battery
    drain = np.maximum(power / storage.discharge_efficiency, power * storage.charge_efficiency)
    soc = storage.soc - problem.hours * drain.cumsum(axis=1)
    assert (soc > storage.floor - 1e-4).all()
    assert (soc < storage.ceiling + 1e-4).all()
    assert (power.max(axis=0) * power.min(axis=0) > -1e-9).all()

    found = measure(problem, gap=1e-6, seconds=500)
    assert -1e-3 < (found.bill - found.bound) / (found.idle - found.bound) < 0.06
