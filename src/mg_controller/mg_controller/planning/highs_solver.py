"""Hands a linear program with whole numbers to HiGHS."""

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


def solve_with_highs(form: StandardForm, whole: Mask, guess: Array) -> Array:
    """The best answer that was found. Quadratic costs are left out. `guess` has values to
    start from, or NaN."""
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
