"""A program as its solvers take it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mg_common.layout import Indices
from mg_common.messages import Array


class UnsolvedError(Exception):
    """The program is infeasible, or the solver gave up."""


class Entries(NamedTuple):
    """Of a sparse matrix, each place at most once."""

    rows: Indices
    columns: Indices
    values: Array

    def compressed(self, height: int, width: int) -> tuple[Array, Indices, Indices]:
        """The values, their rows and the start of each column, in compressed sparse column form."""
        order = (self.columns * height + self.rows).argsort(kind="stable")
        starts = np.bincount(self.columns + 1, minlength=width + 1).cumsum()
        return self.values[order], self.rows[order], starts


@dataclass(frozen=True)
class StandardForm:
    """Minimise sum(quadratic x² + linear x), with matrix @ x = right and low <= x <= high.

    There is a row for each battery and move, battery by battery, then one for the balance in each
    move, and then any that no battery appears in. Every `low` is finite, and below its `high`.
    """

    quadratic: Array
    linear: Array
    low: Array
    high: Array
    entries: Entries
    right: Array
    batteries: int
    moves: int

    @cached_property
    def matrix(self) -> sparse.csc_matrix:
        shape = len(self.right), len(self.linear)
        return sparse.csc_matrix(self.entries.compressed(*shape), shape)
