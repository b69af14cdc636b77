"""Looks ahead to decide which loads can be served, before the MPC plans how."""

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array
from mg_controller.planning.problem import Problem, add_charge
from mg_controller.planning.program import Program
from mg_controller.shedding import serve

SOLVER_ERROR = 1e-5
MOST_ROUNDS = 4


def ration(
    problem: Problem, wanted: Array, priority: Array, dimmable: Mask, *, others_come_first: bool
) -> tuple[Array, Array]:
    """The power allowed to each sheddable load, and the disturbance that each battery is to
    allow for, with a column for each move.

    `problem.demand` excludes these loads. `others_come_first` says that it includes some that
    are never shed.
    """
    if problem.grid_high == np.inf or not len(wanted):
        return wanted, problem.drift
    levels, level = np.unique(priority, return_inverse=True)
    in_level = level == np.arange(len(levels))[:, None]
    size = max(problem.typical_power, wanted.sum(axis=0).max())
    scaled, error = problem.in_units_of(size), SOLVER_ERROR * size

    strongest = _supply(problem) + problem.power_max.sum() - problem.demand
    wanted = np.where(dimmable[:, None] | (wanted <= strongest + error), wanted, 0)
    for _ in range(MOST_ROUNDS):
        asked = in_level @ wanted
        budgets, drift = (size * x for x in _budgets(scaled, asked / size, others_come_first))
        budgets[budgets < error] = 0
        served = wanted.copy()
        for row, move in np.argwhere(budgets < asked - error):
            loads = in_level[row]
            served[loads, move] = serve(
                budgets[row, move], wanted[loads, move], priority[loads], dimmable[loads]
            )
        # What a whole load could not use is offered again, if a lower one went without.
        unused = budgets - in_level @ served > error
        short = np.flatnonzero((budgets < asked - error).any(axis=1))
        if not unused.any() or not unused[short.min() + 1 :].any():
            break
        wanted = np.where(unused[level], served, wanted)
    return served, np.maximum(drift - error, 0)


def _supply(problem: Problem) -> Array:
    supply: Array = problem.offered.sum(axis=0) + problem.grid_high
    return supply


def _budgets(problem: Problem, wanted: Array, others_come_first: bool) -> tuple[Array, Array]:
    """A linear program for the power that each level of priority gets, lowest level first, and
    for the disturbance that can be set aside.

    Energy passes between levels and moves one for one, so weights that merely rise with
    priority already put each level before all those below it. Within a level, now comes before
    later: the forecast may yet turn out too gloomy.
    """
    moves, program, levels = problem.moves, Program(), len(wanted)
    sooner = problem.earliness / 3
    served = program.variables(wanted.shape, 0, wanted, -np.arange(1, levels + 1)[:, None] - sooner)
    shortfall = program.variables(moves, 0, linear=levels + 2)
    # The worst disturbance is one more load, which yields only to the most important ones.
    drift_weight = levels + (0.5 if others_come_first else -0.5)
    shape = (len(problem.soc), moves)
    drift = program.variables(shape, 0, problem.disturbance, -drift_weight - sooner)
    battery = program.variables(shape, -problem.power_max, problem.power_max)
    add_charge(program, problem, [battery, drift], strict=False)
    program.at_most(
        [(1, served), (-1, battery), (-1, shortfall)], _supply(problem) - problem.demand
    )
    solution = program.solve()
    return solution[served], solution[drift]
