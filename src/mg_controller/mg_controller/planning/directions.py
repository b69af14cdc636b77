"""Keeps a plan from buying and selling, or charging and discharging, in the same move.

Either can pay, and forbidding it is not convex. So where it would pay, each move is given one
direction for the grid and one for the batteries, and the convex rest is solved exactly.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mg_common.messages import Array
from mg_controller.planning.optimiser import optimise
from mg_controller.planning.pooled import RoughPlan, pooled_plan
from mg_controller.planning.problem import Problem, Solution
from mg_controller.planning.standard_form import UnsolvedError

SOLVER_ERROR = 1e-4


def optimise_one_way(problem: Problem, rough: RoughPlan | None = None) -> Solution:
    """`rough` suggests the directions. Without one, it is made if it is needed."""
    grid = problem.grid
    concave = (grid.export_price > grid.import_price) & (grid.low < 0) & (grid.high > 0)
    if concave.any():
        # One price for both ways never flatters the plan, and rules nothing out.
        rough = rough or pooled_plan(problem)
        price = np.where(rough.grid > 0, grid.import_price, grid.export_price)
        grid = replace(
            grid,
            import_price=np.where(concave, price, grid.import_price),
            export_price=np.where(concave, price, grid.export_price),
        )
        problem = replace(problem, grid=grid)

    free = optimise(problem)
    if (problem.storage.round_trip == 1).all():
        return free
    tolerance, together = SOLVER_ERROR * problem.typical_power, _sign(free.battery.sum(axis=0))
    if _burning(problem, free) <= tolerance:
        return replace(free, battery=np.where(free.battery * together < 0, 0, free.battery))

    rough = rough or pooled_plan(problem)
    lacking = problem.demand - problem.offered.sum(axis=0)
    guesses = [np.where(rough.battery == 0, lacking, rough.battery), free.drain.sum(axis=0)]
    if (refilling := _refilling(problem, free) > tolerance).any():
        guesses += [np.where(refilling, -1, guess) for guess in guesses]
    found = []
    for guess in guesses:
        with suppress(UnsolvedError):
            found.append(optimise(problem.with_storage(direction=_sign(guess)[None])))
    if found := [each for each in found if _shortfall(each) <= _shortfall(free) + tolerance]:
        return min(found, key=lambda solution: (not solution.feasible, solution.objective))
    # One battery may fill another if the lights depend on it.
    return optimise(problem.with_storage(direction=_sign(free.drain)))


def _burning(problem: Problem, solution: Solution) -> float:
    """The most power that goes round in a move, within a battery or from one to another."""
    storage, power = problem.storage, solution.battery
    honest = np.maximum(power / storage.discharge_efficiency, power * storage.charge_efficiency)
    between = np.abs(power).sum(axis=0) - np.abs(power.sum(axis=0))
    return float(max((solution.drain - honest).max(), between.max() / 2))


def _refilling(problem: Problem, solution: Solution) -> Array:
    """The most that a battery regains of its floor or reserve in each move. A pool hides it."""
    storage, drain = problem.storage, solution.drain
    before = storage.soc - problem.hours * (np.cumsum(drain, axis=1) - drain)
    lacking = (np.maximum(storage.floor, problem.reserve) - before) / problem.hours
    return np.asarray(np.minimum(lacking, -drain).max(axis=0))


def _shortfall(solution: Solution) -> float:
    return float(np.maximum(solution.imbalance, 0).sum())


def _sign(power: Array) -> Array:
    return np.where(power > 0, 1.0, -1.0)
