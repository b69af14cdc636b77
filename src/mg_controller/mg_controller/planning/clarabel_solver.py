"""Hands a program straight to Clarabel."""

from typing import Any, NamedTuple

import clarabel
import numpy as np

from mg_common.messages import Array
from mg_controller.planning.standard_form import Entries, StandardForm, UnsolvedError


class _Matrix(NamedTuple):
    """What Clarabel reads of a SciPy CSC matrix. It reads lists far faster than arrays."""

    shape: tuple[int, int]
    data: list[float]
    indices: list[int]
    indptr: list[int]
    has_canonical_format: bool = True

    @classmethod
    def of(cls, entries: Entries, height: int, width: int) -> "_Matrix":
        values, rows, starts = entries.compressed(height, width)
        return cls((height, width), values.tolist(), rows.tolist(), starts.tolist())


def solve_with_clarabel(form: StandardForm) -> Array:
    """The minimiser. It tries quick settings, then careful ones. Raises UnsolvedError."""
    matrices = clarabel_matrices(form)
    for careful in (False, True):
        result = clarabel.DefaultSolver(*matrices, clarabel_settings(careful=careful)).solve()
        status = str(result.status)
        if status == "Solved" or (careful and status == "AlmostSolved"):
            return np.array(result.x, float)
        if status == "PrimalInfeasible":
            break
    raise UnsolvedError(status)


def clarabel_matrices(form: StandardForm) -> tuple[Any, ...]:
    """P, q, A, b and the cones. Each bound is a row below the equalities."""
    count, curved = len(form.linear), form.quadratic.nonzero()[0]
    hessian = _Matrix.of(Entries(curved, curved, 2 * form.quadratic[curved]), count, count)
    bounds = np.array([-form.low, form.high])
    sides, columns = np.isfinite(bounds).nonzero()
    right = np.concatenate([form.right, bounds[sides, columns]])
    entries = Entries(
        np.concatenate([form.entries.rows, np.arange(len(form.right), len(right))]),
        np.concatenate([form.entries.columns, columns]),
        np.concatenate([form.entries.values, 2.0 * sides - 1]),
    )
    cones = [clarabel.ZeroConeT(len(form.right)), clarabel.NonnegativeConeT(len(columns))]
    constraints = _Matrix.of(entries, len(right), count)
    return hessian, form.linear.tolist(), constraints, right.tolist(), cones


def clarabel_settings(*, careful: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.presolve_enable = False
    # One thread, so that the same problem gives the same bits on a busy machine.
    settings.max_threads = 1
    if not careful:
        # The program comes well scaled. Refinement and equilibration double the time, and are
        # rarely needed.
        settings.iterative_refinement_enable = False
        settings.equilibrate_max_iter, settings.max_step_fraction = 2, 0.999
    return settings
