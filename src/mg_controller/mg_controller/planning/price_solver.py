"""An interior-point method whose time is in proportion to the number of batteries.

The batteries meet only in the balance. So each Newton step first finds the change in the price of
each move, from a system as small as the horizon, and each battery then answers those prices alone.
The method is Mehrotra's predictor and corrector. It returns only what it can prove.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from mg_common.messages import Array
from mg_controller.planning.standard_form import StandardForm, UnsolvedError

TOLERANCE = 1e-9
MOST_ITERATIONS = 250
"""A thousand batteries that each have a wear_cost of their own can need over 100."""
TO_BOUNDARY = 0.995
DAMPING = 1e-10
BATTERY_DAMPING = 1e-14
"""Less, since one battery of a thousand that is nearly empty has very little room to move in."""
FAR = 1e6
"""Stands in for a missing upper bound. The program's own sizes are near 1."""


def solve_by_price(form: StandardForm) -> Array | None:
    """The optimum, or None if it was not reached. Raises UnsolvedError if provably infeasible."""
    matrix, transposed, curvature = form.matrix.tocsr(), form.matrix.T, 2 * form.quadratic
    high, equations = np.minimum(form.high, FAR), _NormalEquations(form)
    # The distances to the lower and the upper bound, and the multipliers of those bounds.
    start = np.minimum((high - form.low) / 2, 1 + form.batteries)
    room = np.array([start, high - form.low - start])
    gradient = curvature * (form.low + start) + form.linear
    push = 1 / room + np.maximum([gradient, -gradient], 0)
    prices = np.zeros(len(form.right))
    for _ in range(MOST_ITERATIONS):
        x, worth = form.low + room[0], transposed @ prices
        unmet, gradient = form.right - matrix @ x, curvature * x + form.linear - worth
        gap, cost = np.vdot(room, push), (form.quadratic * x + form.linear) @ x
        errors = (np.abs(unmet).max(), np.abs(gradient - push[0] + push[1]).max())
        if max(errors) < 10 * TOLERANCE and gap < TOLERANCE * max(abs(cost), 1):
            return np.asarray(x)
        # Farkas: at these prices no x within its bounds is worth as much as the right-hand side.
        best = np.maximum(worth * form.low, worth * high).sum()
        if prices @ form.right - best > 1e3 * TOLERANCE * np.abs(prices).sum():
            raise UnsolvedError("PrimalInfeasible")

        stiffness = push / room
        yielding = 1 / (curvature + stiffness[0] + stiffness[1] + DAMPING)
        try:
            solve = equations.factorised(yielding)
        except linalg.LinAlgError:
            return None
        aim: Array = np.zeros_like(room)
        for corrector in (False, True):
            force = aim[0] - aim[1] - gradient
            repricing = solve(unmet - matrix @ (yielding * force))
            moved = yielding * (force + transposed @ repricing)
            more_room = np.array([moved, -moved])
            more_push = aim - push - stiffness * more_room
            length = 1 / max(1, -(more_room / room).min(), -(more_push / push).min())
            if not corrector:
                reached = np.vdot(room + length * more_room, push + length * more_push)
                aim = ((reached / gap) ** 3 * gap / room.size - more_room * more_push) / room
        room += TO_BOUNDARY * length * more_room
        push += TO_BOUNDARY * length * more_push
        prices += TO_BOUNDARY * length * repricing
    return None


class _NormalEquations:
    """A diag(d) Aᵀ. It is tridiagonal in the batteries' rows, and each of those meets the
    balance in one move only. The rows after the balance meet no battery."""

    def __init__(self, form: StandardForm) -> None:
        self._shape, count = (form.batteries, form.moves), form.batteries * form.moves
        rows = form.matrix.tocsr()
        own, balance, self._shared = rows[:count], rows[count : count + form.moves], rows[count:]
        # Each balance row is used by its own variables, so one number a variable says it all.
        on_bus = sparse.diags(np.asarray(balance.sum(axis=0)).ravel())
        products = [own.multiply(own), own[:-1].multiply(own[1:]), own @ on_bus]
        self._entries = sparse.vstack(products, format="csr")
        self._squares = self._shared.multiply(self._shared)
        self._cuts = np.cumsum([count, count - 1])

    def factorised(self, d: Array) -> Callable[[Array], Array]:
        diagonal, beside, coupling = np.split(self._entries @ d, self._cuts)
        diagonal = diagonal * (1 + 1e-15) + BATTERY_DAMPING
        pivots, factors, failed = linalg.lapack.dpttrf(diagonal, beside)
        if failed:
            raise linalg.LinAlgError
        coupling = coupling.reshape(self._shape)
        moves, reduced = self._shape[1], self._among_shared(d)
        reduced[:moves, :moves] -= self._response(pivots, factors, coupling)
        cholesky = linalg.cho_factor(reduced, check_finite=False)

        def alone(right: Array) -> Array:
            return np.reshape(linalg.lapack.dpttrs(pivots, factors, right.ravel())[0], self._shape)

        def solve(right: Array) -> Array:
            own, shared = np.split(right, self._cuts[:1])
            shared = shared.copy()
            shared[:moves] -= (coupling * alone(own)).sum(axis=0)
            prices = linalg.cho_solve(cholesky, shared, check_finite=False)
            return np.append(alone(own - (coupling * prices[:moves]).ravel()), prices)

        return solve

    def _among_shared(self, d: Array) -> Array:
        """The block of the rows that are no battery's own."""
        block: Array = np.diag(self._squares @ d + DAMPING)
        moves = self._shape[1]
        if len(block) > moves:
            # Only the upper triangle is read, and no two balance rows share a variable.
            block[:, moves:] += np.triu(
                (self._shared @ self._shared[moves:].multiply(d).T).toarray(), 1 - moves
            )
        return block

    def _response(self, pivots: Array, factors: Array, coupling: Array) -> Array:
        """The upper triangle of the sum over batteries of C M⁻¹ C, for M = L diag(pivots) Lᵀ.

        Above its diagonal, each row of M⁻¹ is the next one times minus a factor of L.
        """
        moves = self._shape[1]
        pivots, ratios, coupling = (
            np.ascontiguousarray(each.reshape(self._shape).T)
            for each in (pivots, -np.append(factors, 0), coupling)
        )
        response, row, inverse = np.zeros((moves, moves)), np.zeros_like(coupling), 0.0
        for move in reversed(range(moves)):
            inverse = 1 / pivots[move] + ratios[move] ** 2 * inverse
            row[move + 1 :] *= ratios[move]
            row[move] = inverse * coupling[move]
            response[move, move:] = row[move:] @ coupling[move]
        return response
