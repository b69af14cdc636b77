"""Hands a linear program with whole numbers to HiGHS."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array
from mg_controller.planning.standard_form import StandardForm, UnsolvedError

# A limit on nodes rather than on time, and one thread, so that a replay gives the same bits.
OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_max_nodes": 300,
    "mip_rel_gap": 1e-4,
    "mip_abs_gap": 1e-4,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
CLOSE_ENOUGH = 1e-3
"""Of the size of the costs. An answer this near the relaxed optimum ends the search."""


def solve_with_highs(form: StandardForm, whole: Mask, guess: Array) -> Array:
    """The best answer that was found. Quadratic costs are left out. `guess` has values to
    start from, or NaN.

    Without a guess, it first keeps whatever the relaxed answer has whole, and searches the rest.
    That is usually as good, and several times faster.
    """
    if np.isnan(guess).all():
        relaxed = _run(form, np.zeros_like(whole), guess)
        low = np.where(whole, np.floor(relaxed + 1e-6), form.low)
        high = np.where(whole, np.ceil(relaxed - 1e-6), form.high)
        with suppress(UnsolvedError):
            found = _run(replace(form, low=low, high=high), whole, guess)
            if form.linear @ (found - relaxed) <= CLOSE_ENOUGH * np.abs(form.linear * found).sum():
                return found
            guess = np.where(whole, found.round(), np.nan)
    return _run(form, whole, guess)


def _run(form: StandardForm, whole: Mask, guess: Array) -> Array:
    import highspy  # Most sites never need it.

    program, matrix, highs = highspy.HighsLp(), form.matrix, highspy.Highs()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.col_lower_, program.col_upper_ = form.linear, form.low, form.high
    program.row_lower_ = program.row_upper_ = form.right
    entries = program.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    types = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    program.integrality_ = [types[each] for each in whole.tolist()]
    for option, value in OPTIONS.items():
        highs.setOptionValue(option, value)
    # The threads are shared by the whole process, and HiGHS fails if another user set their number.
    highs.resetGlobalScheduler(True)
    highs.passModel(program)
    if len(guessed := np.flatnonzero(~np.isnan(guess))):
        highs.setSolution(len(guessed), guessed.astype(np.int32), guess[guessed])
    highs.run()
    if highs.getInfo().primal_solution_status != int(highspy.kSolutionStatusFeasible):
        raise UnsolvedError(highs.modelStatusToString(highs.getModelStatus()))
    return np.array(highs.getSolution().col_value)
