"""A sparse quadratic program, written in blocks of variables and handed straight to Clarabel."""

from dataclasses import dataclass

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mg_common.layout import Indices
from mg_common.messages import Array

Term = tuple[ArrayLike, Indices]
"""Coefficients times variables. Axes that the right-hand side lacks are summed over."""

FEASIBLE = 1e-9


class UnsolvedError(Exception):
    """The program is infeasible, or the solver gave up."""


@dataclass(frozen=True)
class Answer:
    values: Array
    cost: float

    def __getitem__(self, variables: Indices) -> Array:
        return self.values[variables]

    def total(self, terms: list[Term]) -> Array:
        return np.asarray(sum(np.asarray(factor) * self[variables] for factor, variables in terms))


class Program:
    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._count = 0
        self._costs: list[Term] = []
        self._equalities = _Rows()
        self._inequalities = _Rows()

    def variables(
        self,
        shape: int | tuple[int, ...],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        linear: ArrayLike = 0,
        quadratic: ArrayLike = 0,
    ) -> Indices:
        """Adds variables x in [low, high] that cost `linear` x + `quadratic` x²."""
        block = np.empty((4, *np.atleast_1d(shape)))
        block[0], block[1], block[2], block[3] = low, high, linear, quadratic
        self._columns.append(block.reshape(4, -1))
        first, self._count = self._count, self._count + block[0].size
        return np.arange(first, self._count).reshape(shape)

    def add_cost(self, variables: Indices, linear: ArrayLike) -> None:
        self._costs.append((linear, variables))

    def equal(self, terms: list[Term], value: Array) -> None:
        self._equalities.add(terms, value)

    def at_most(self, terms: list[Term], value: Array) -> None:
        self._inequalities.add(terms, value)

    def solve(self) -> Answer:
        """The minimiser, to be indexed with what `variables` returned."""
        low, high, linear, quadratic = np.concatenate(self._columns, axis=1)
        for cost, variables in self._costs:
            linear[variables] += cost
        # An interior-point method has no room to work in a variable that is fixed.
        free = high - low > FEASIBLE
        solution: Array = np.where(free, 0.0, low)
        for sign, bound in ((1, high), (-1, low)):
            bounded = np.flatnonzero(free & np.isfinite(bound))
            self.at_most([(sign, bounded)], sign * bound[bounded])
        equalities = self._equalities.count
        matrix, right = self._equalities.stack(self._inequalities, free, solution)
        if free.any():
            solution[free] = _clarabel(quadratic[free], linear[free], matrix, right, equalities)
        elif (right < -FEASIBLE).any() or (right[:equalities] > FEASIBLE).any():
            raise UnsolvedError("PrimalInfeasible")
        solution = np.clip(solution, low, high)
        return Answer(solution, float((linear + quadratic * solution) @ solution))


class _Rows:
    def __init__(self) -> None:
        self.count = 0
        self._entries: list[Array] = [np.empty((3, 0))]
        self._right: list[Array] = [np.empty(0)]

    def add(self, terms: list[Term], value: Array) -> None:
        rows = np.arange(self.count, self.count + value.size).reshape(value.shape)
        for coefficient, variables in terms:
            entries = np.empty((3, *variables.shape))
            entries[0], entries[1], entries[2] = rows, variables, coefficient
            self._entries.append(entries.reshape(3, -1))
        self._right.append(value.ravel())
        self.count += value.size

    def stack(self, below: "_Rows", free: Array, fixed: Array) -> tuple[sparse.csc_matrix, Array]:
        """Both sets of rows over the `free` variables, with the `fixed` ones moved to the right."""
        lower = np.concatenate(below._entries, axis=1)
        lower[0] += self.count
        entries = np.concatenate([*self._entries, lower], axis=1)
        rows, columns, values = entries[0].astype(int), entries[1].astype(int), entries[2]
        right = np.concatenate(self._right + below._right)
        right -= np.bincount(rows, values * fixed[columns], len(right))
        kept = free[columns]
        position = (rows[kept], (np.cumsum(free) - 1)[columns[kept]])
        return sparse.csc_matrix((values[kept], position), (len(right), free.sum())), right


def _clarabel(
    quadratic: Array, linear: Array, matrix: sparse.csc_matrix, right: Array, equalities: int
) -> Array:
    curved = np.flatnonzero(quadratic)
    starts = np.concatenate([[0], np.cumsum(quadratic != 0)])
    hessian = sparse.csc_matrix((2 * quadratic[curved], curved, starts), (len(linear), len(linear)))
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.presolve_enable = False
    # One thread, so that the same problem gives the same bits on a busy machine.
    settings.max_threads = 1
    # Refinement doubles the time and is rarely needed, so it is the second attempt.
    for refine in (False, True):
        settings.iterative_refinement_enable = refine
        result = clarabel.DefaultSolver(hessian, linear, matrix, right, cones, settings).solve()
        status = str(result.status)
        if status == "Solved" or (refine and status == "AlmostSolved"):
            return np.array(result.x)
        if status == "PrimalInfeasible":
            break
    raise UnsolvedError(status)
