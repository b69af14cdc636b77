"""Hands a program straight to Clarabel."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from mg_common.messages import Array
from mg_controller.planning.standard_form import StandardForm, UnsolvedError


def solve_with_clarabel(form: StandardForm) -> Array:
    matrices = clarabel_matrices(form)
    # Refinement doubles the time and is rarely needed, so it is the second attempt.
    for refine in (False, True):
        result = clarabel.DefaultSolver(*matrices, clarabel_settings(refine=refine)).solve()
        status = str(result.status)
        if status == "Solved" or (refine and status == "AlmostSolved"):
            return np.array(result.x)
        if status == "PrimalInfeasible":
            break
    raise UnsolvedError(status)


def clarabel_matrices(form: StandardForm) -> tuple[Any, ...]:
    """P, q, A, b and the cones. Each bound is a row below the equalities."""
    count, curved = len(form.linear), np.flatnonzero(form.quadratic)
    starts = np.append(0, np.cumsum(form.quadratic != 0))
    hessian = sparse.csc_matrix((2 * form.quadratic[curved], curved, starts), (count, count))

    bounds = np.column_stack([-form.low, form.high])
    columns, sides = np.nonzero(np.isfinite(bounds))
    equalities, ends = len(form.right), form.matrix.indptr[1:][columns]
    right = np.append(form.right, bounds[columns, sides])
    matrix = sparse.csc_matrix(
        (
            np.insert(form.matrix.data, ends, 2.0 * sides - 1),
            np.insert(form.matrix.indices, ends, np.arange(equalities, len(right))),
            form.matrix.indptr + np.searchsorted(columns, np.arange(count + 1)),
        ),
        (len(right), count),
    )
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(columns))]
    return hessian, form.linear, matrix, right, cones


def clarabel_settings(*, refine: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.presolve_enable = False
    # One thread, so that the same problem gives the same bits on a busy machine.
    settings.max_threads = 1
    settings.iterative_refinement_enable = refine
    return settings
