"""A program as its solvers take it."""

from dataclasses import dataclass

from scipy import sparse

from mg_common.messages import Array


class UnsolvedError(Exception):
    """The program is infeasible, or the solver gave up."""


@dataclass(frozen=True)
class StandardForm:
    """Minimise sum(quadratic x² + linear x), with matrix @ x = right and low <= x <= high.

    There is a row for each battery and move, battery by battery, and then one for the balance in
    each move. Every `low` is finite, and below its `high`.
    """

    quadratic: Array
    linear: Array
    low: Array
    high: Array
    matrix: sparse.csc_matrix
    right: Array
    moves: int

    @property
    def batteries(self) -> int:
        return len(self.right) // self.moves - 1
