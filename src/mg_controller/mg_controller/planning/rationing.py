"""Looks ahead to decide which loads can be served, before the MPC plans how."""

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array
from mg_controller.planning.problem import Problem, add_charge
from mg_controller.planning.program import Program
from mg_controller.shedding import serve

SOLVER_ERROR = 1e-5


def ration(
    problem: Problem, wanted: Array, priority: Array, dimmable: Mask, *, others_come_first: bool
) -> Array:
    """The power allowed to each sheddable load (row) in each move (column).

    `problem.demand` excludes these loads. `others_come_first` says that it includes some that
    are never shed.
    """
    if problem.grid_high == np.inf or not len(wanted):
        return wanted
    levels, level = np.unique(priority, return_inverse=True)
    by_level = (level == np.arange(len(levels))[:, None]) @ wanted
    size = max(problem.typical_power, by_level.max())
    budgets = size * _budgets(problem.in_units_of(size), by_level / size, others_come_first)

    served = wanted.copy()
    budgets[budgets < SOLVER_ERROR * size] = 0
    for row, move in np.argwhere(budgets < by_level - SOLVER_ERROR * size):
        loads = level == row
        served[loads, move] = serve(
            budgets[row, move], wanted[loads, move], priority[loads], dimmable[loads]
        )
    return served


def _budgets(problem: Problem, wanted: Array, others_come_first: bool) -> Array:
    """A linear program for the power that each level of priority gets, lowest level first.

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
    supply = problem.offered.sum(axis=0) + problem.grid_high
    program.at_most([(1, served), (-1, battery), (-1, shortfall)], supply - problem.demand)
    return program.solve()[served]
