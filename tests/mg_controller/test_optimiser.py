from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

from mg_common.taper import Taper
from mg_controller.planning import price_solver, program
from mg_controller.planning.clarabel_solver import solve_with_clarabel
from mg_controller.planning.optimiser import optimise
from mg_controller.planning.price_solver import solve_by_price
from mg_controller.planning.problem import Connection, PeakCharge, Problem, Worth
from mg_controller.planning.rationing import ration
from mg_controller.planning.standard_form import UnsolvedError
from mg_controller.planning.storage import Storage
from mg_controller.reference import printed_cost, printed_mpc
from support import few_then_many, given_few_then_many

GRIDS = [(0, 0), (-0.3, -0.3), (-np.inf, np.inf), (-0.5, 1.0)]


def random_problem(seed, grid, batteries=None):
    random = np.random.default_rng(seed)
    batteries, arrays, moves = (
        batteries or random.integers(1, 5),
        random.integers(1, 4),
        random.integers(2, 25),
    )

    def each(low, high):
        return random.uniform(low, high, (batteries, 1))

    capacity = each(4, 20)
    storage = Storage(
        soc=capacity * each(0.1, 0.9),
        floor=capacity * 0.1,
        ceiling=capacity * 0.9,
        reserve=capacity * 0,
        band_low=capacity * each(0, 0.4),
        band_high=capacity * each(0.6, 1),
        power_max=each(0.5, 4),
        power_cost=each(0.05, 0.5),
        band_cost=each(-0.2, 0.5).clip(0),
        disturbance=each(0, 0),
        charge_efficiency=each(1, 1),
        discharge_efficiency=each(1, 1),
        drift=each(0, 0),
        direction=each(0, 0),
        wear_cost=capacity * 0,
        charge_from_grid=capacity > 0,
        discharge_to_grid=capacity > 0,
        taper=Taper(capacity.T * 0, capacity.T * np.inf),
        **dict.fromkeys(["most_in", "most_out", "most_charge"], capacity * np.inf),
    )
    priced = random.integers(2)
    export_price = random.uniform(-0.2, 0.5) + priced * random.uniform(0, 0.2, moves)
    import_price = export_price + priced * random.uniform(0, 0.3, moves)
    limits = (np.full(moves, limit, dtype=float) for limit in grid)
    # The lean form is exact for a band only where what is left has one worth.
    leftover = np.sort(random.uniform(0, 0.2, (3, batteries)), axis=0)[::-1]
    leftover = np.where(storage.band_cost.T > 0, leftover[0], leftover)
    premium = random.uniform(-0.02, 0.02, moves)
    return Problem(
        hours=random.choice([0.25, 1.0]),
        demand=random.uniform(-0.5, 3, moves),
        offered=random.uniform(-1, 3, (arrays, moves)).clip(0),
        reward=random.choice([0.5, 1.0], arrays),
        storage=storage,
        grid=Connection(*limits, import_price, export_price, random.uniform(0.1, 1)),
        worth=Worth(leftover, premium, 0 * premium, None) if priced else None,
    )


def cost(problem, solution):
    parts = map(cp.Constant, (solution.battery, solution.pv, solution.grid))
    return printed_cost(problem, *parts).value


def least_imbalance(problem):
    """By HiGHS, with a variable for each battery's power and two for each move's imbalance."""
    storage, grid = problem.storage, problem.grid
    batteries, moves = len(storage), problem.moves
    eye = np.eye(moves)
    drained = np.kron(np.eye(batteries), problem.hours * np.tri(moves))
    drained = np.hstack([drained, np.zeros((len(drained), 3 * moves))])
    room = np.repeat([storage.soc - storage.floor, storage.ceiling - storage.soc], moves)
    limits = [(-most, most) for most in np.repeat(storage.power_max, moves)]
    limits += zip(grid.low, grid.high + problem.offered.sum(axis=0), strict=True)
    return linprog(
        np.repeat([0] * (batteries + 1) + [1, 1], moves),
        np.vstack([drained, -drained]),
        room,
        np.hstack([eye] * (batteries + 2) + [-eye]),
        problem.demand,
        limits + [(0, None)] * 2 * moves,
    ).fun


@given_few_then_many(
    30, 120, st.integers(0, 10**6), st.sampled_from(GRIDS), st.sampled_from([None, None, None, 25])
)
def test_the_lean_form_has_the_printed_optimum_or_else_the_least_imbalance(seed, grid, batteries):
    problem = random_problem(seed, grid, batteries)
    lean, printed = optimise(problem), printed_mpc(problem)
    supplied = lean.battery.sum(axis=0) + lean.pv.sum(axis=0) + lean.grid + lean.imbalance
    assert supplied == pytest.approx(problem.demand, abs=1e-5)
    assert lean.feasible == (printed is not None)
    if printed is None:
        assert np.abs(lean.imbalance).sum() == pytest.approx(least_imbalance(problem), abs=1e-4)
    else:
        assert cost(problem, lean) == pytest.approx(cost(problem, printed), abs=1e-4)
        assert lean.battery == pytest.approx(printed.battery, abs=3e-3)
        assert lean.grid == pytest.approx(printed.grid, abs=3e-3)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_plan_is_the_same_in_watts_and_in_megawatts(factor):
    problem = random_problem(1, GRIDS[2])
    scaled = optimise(problem.in_units_of(1 / factor))
    assert scaled.battery / factor == pytest.approx(optimise(problem).battery, abs=1e-6)


def test_equal_rewards_are_curtailed_in_proportion_to_their_forecasts():
    problem = random_problem(1, GRIDS[0])
    offered = np.outer([10.0, 30.0], np.ones(problem.moves))
    solution = optimise(replace(problem, offered=offered, reward=np.ones(2)))
    assert solution.pv[1] == pytest.approx(3 * solution.pv[0])
    assert solution.pv[0].max() < 10


def awkward_problem(seed):
    """With ties, losses, wear, peaks, reserves, shortages and batteries beyond their limits."""
    random = np.random.default_rng(seed)
    problem = random_problem(seed, GRIDS[seed % len(GRIDS)], random.integers(1, 40))
    storage = problem.storage

    def some():
        return random.random(storage.soc.shape) < random.choice([0, 0.5, 1])

    problem = replace(problem, demand=problem.demand * random.choice([1, 30, -30]))
    if seed % 3:
        month = (np.arange(problem.moves) > 4).astype(int)
        problem = replace(problem, peak=PeakCharge(np.array([9.0, 4]), np.array([0.5, 0]), month))
    return problem.with_storage(
        soc=storage.soc * ~some(),
        reserve=storage.ceiling / 2 * some(),
        power_cost=storage.power_cost * some(),
        band_cost=storage.band_cost * some(),
        charge_efficiency=1 - 0.1 * some(),
        wear_cost=0.05 * some(),
    )


@few_then_many("sites", 24, 80)
def test_splitting_by_price_gives_clarabels_answer_or_none(monkeypatch, sites):
    verdicts = []

    def with_both(form):
        def cost(x):
            return (form.quadratic * x + form.linear) @ x

        try:
            split = solve_by_price(form)
        except UnsolvedError:
            verdicts.append("infeasible")
            with pytest.raises(UnsolvedError, match="PrimalInfeasible"):
                solve_with_clarabel(form)
            raise
        verdicts.append("none" if split is None else "solved")
        expected = solve_with_clarabel(form)
        if split is not None:
            assert cost(split) == pytest.approx(cost(expected), rel=1e-6, abs=1e-6)
            assert form.matrix @ split == pytest.approx(form.right, abs=1e-7)
            assert ((form.low <= split) & (split <= form.high + 1e-9)).all()
        return expected

    monkeypatch.setattr(program, "solve", with_both)
    for seed in range(sites):
        problem = awkward_problem(seed)
        optimise(problem)
        wanted = np.full((2, problem.moves), 10.0)
        ration(problem, wanted, np.arange(2.0), np.ones(2, bool), others_come_first=True)
    assert verdicts.count("infeasible") > sites / 8
    assert verdicts.count("none") < 0.05 * len(verdicts)


def test_a_large_site_falls_back_on_clarabel_where_splitting_gives_up(monkeypatch):
    problem = random_problem(3, GRIDS[2], batteries=30)
    expected = optimise(problem).battery
    monkeypatch.setattr(price_solver, "MOST_ITERATIONS", 2)
    assert optimise(problem).battery == pytest.approx(expected, abs=1e-3)
