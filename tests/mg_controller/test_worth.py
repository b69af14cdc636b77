"""The worth of stored energy, against linear programs that know nothing of its method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from mg_common.layout import Batteries
from mg_common.units import Battery
from mg_controller.planning.directions import optimise_one_way
from mg_controller.planning.futures import Futures
from mg_controller.planning.peak_margin import PeakMargin
from mg_controller.planning.pool import Pool
from mg_controller.planning.problem import Connection, Problem
from mg_controller.planning.storage import Storage
from mg_controller.planning.worth import CELLS, LEFTOVER_PIECES, stored_worth
from support import few_then_many

AFTER = 12


def random_futures(seed, moves):
    """One battery, and four ways. The last period is free, so what outlasts it is worthless."""
    random = np.random.default_rng(seed)
    keys = {
        "power_max": random.uniform(1, 5),
        "capacity": random.uniform(6, 12),
        "charge_efficiency": random.choice([1, 0.9]),
        "discharge_efficiency": random.choice([1, 0.95]),
        "wear_cost": random.choice([0, 0.03]),
        "charge_from_grid": random.random() < 0.7,
        "discharge_to_grid": random.random() < 0.7,
    }
    batteries = Batteries({"b": Battery(kind="battery", hub="h", **keys)})
    periods, soc = moves + AFTER, batteries.capacity * random.random()
    buying, selling = random.choice([0.12, 0.2, 0.4], periods), random.choice([0, 0.1], periods)
    buying[-1] = selling[-1] = 0
    limits = np.full(periods, -random.choice([1, np.inf])), np.full(periods, np.inf)
    futures = Futures(
        chances=np.append(0, random.dirichlet(np.ones(4))),
        hours=np.repeat([0.5, 1], [moves, AFTER]),
        sun=random.uniform(-4, 4, (periods, 5)).clip(0),
        demand=random.uniform(0, 2, (periods, 5)),
        grid=Connection(*limits, buying, selling, 0),
        peak_cost=np.full(periods, np.inf),
        is_sure=False,
    )
    problem = Problem(
        hours=0.5,
        demand=futures.demand[:moves, 0],
        offered=futures.sun[None, :moves, 0],
        reward=np.zeros(1),
        storage=Storage.of(batteries, soc >= 0, soc, batteries.soc_min, batteries.soc_max),
        grid=Connection(*(row[:moves] for row in (*limits, buying, selling)), 0),
    )
    return problem, futures


def mean_cost(problem, futures, charge):
    """Of the periods after the horizon, each way with hindsight."""
    b, after = problem.storage, slice(problem.moves, None)
    eye, grid = sparse.eye(AFTER), futures.grid
    out, into = 1 / b.discharge_efficiency.item(), b.charge_efficiency.item()
    # Import, export, sun, discharge, charge, and the state of charge.
    rows = sparse.bmat(
        [
            [eye, -eye, eye, eye, -eye, None],
            [None, None, None, out * eye, -into * eye, eye - sparse.eye(AFTER, k=-1)],
        ]
    )
    zero, total = np.zeros(AFTER), 0
    prices = [grid.import_price[after], -grid.export_price[after], zero]
    costs = np.concatenate([*prices, zero + b.wear_cost.item(), zero, zero])
    for way, chance in enumerate(futures.chances):
        demand, sun, rating = futures.demand[after, way], futures.sun[after, way], b.power_max[0]
        most_out = np.clip(np.where(b.discharge_to_grid[0], np.inf, demand - sun), 0, rating)
        most_in = np.clip(np.where(b.charge_from_grid[0], np.inf, sun - demand), 0, rating)
        most = [grid.high[after], -grid.low[after], sun, most_out, most_in, zero + b.ceiling[0]]
        bounds = [(0, each) for each in np.concatenate(most)]
        right = np.concatenate([demand, [charge], zero[1:]])
        total += chance * linprog(costs, A_eq=rows, b_eq=right, bounds=bounds).fun
    return total


@few_then_many("seeds", 10, 150)
def test_what_is_left_is_worth_the_mean_of_what_it_saves_on_each_way(seeds):
    for seed in range(seeds):
        problem, futures = random_futures(seed, 3)
        capacity = problem.storage.ceiling.item()
        leftover = stored_worth(problem, Pool.of(problem), futures, None).leftover[:, 0]
        worth = np.cumsum(leftover) * capacity / LEFTOVER_PIECES
        empty = mean_cost(problem, futures, 0)
        for piece in (2, 8, LEFTOVER_PIECES - 1):
            saved = empty - mean_cost(problem, futures, capacity * (piece + 1) / LEFTOVER_PIECES)
            assert worth[piece] == pytest.approx(saved, abs=0.4 * capacity / CELLS), seed


@few_then_many("seeds", 40, 600)
def test_the_premium_makes_the_plan_take_the_path_that_the_curves_chose(seeds):
    changed = 0
    for seed in range(seeds):
        problem, futures = random_futures(seed, 10)
        worth = stored_worth(problem, Pool.of(problem), futures, None)
        plan = optimise_one_way(replace(problem, worth=worth))
        assert plan.grid == pytest.approx(worth.exchange, abs=1e-3), seed
        trusting = optimise_one_way(
            replace(problem, worth=replace(worth, premium=0 * worth.premium))
        )
        changed += not np.allclose(trusting.grid, plan.grid, atol=1e-2)
    assert changed > seeds / 4


def test_a_lower_peak_that_needs_much_energy_is_spread_over_all_of_it():
    # The first kWh lowers the peak by 2. The next does nothing, and the two after it take off 3.
    margin = PeakMargin(np.array([0, 1, 2, 4.0]), np.array([9, 7, 7, 4.0]), daily_price=0.1)
    assert margin.worths(5, 5) == pytest.approx([0.2, 0.1, 0.1, 0.1, 0])
    assert margin.worths(2, 2) == pytest.approx([0.2, 0])
