"""Both optimisation problems as the paper prints them, in cvxpy.

The controller never runs these. They state the model readably, and the tests hold the fast
estimator and planner to their answers. They need the `reference` extra.
"""

import cvxpy as cp
import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array
from mg_controller.planning.optimiser import Solution
from mg_controller.planning.problem import Problem


def printed_ellipsoid(
    shape: Array, disturbance: Array, noise: Array, heard: Mask, hours: float
) -> tuple[Array, Array]:
    """L(k) and P(k) that minimise trace P(k) subject to inequality 3.9.

    `shape`, `disturbance` and `noise` are the full matrices P(k-1), Q and R.
    """
    n = len(shape)
    eye, zero, edge = np.eye(n), np.zeros((n, n)), np.zeros((n, 1))
    gain, new_shape = cp.Variable((n, n)), cp.Variable((n, n), symmetric=True)
    multipliers = cp.Variable(3, nonneg=True)
    seen = gain @ np.diag(heard.astype(float))
    phi = cp.hstack([(eye - seen) @ np.linalg.cholesky(shape), (eye - seen) * -hours, -seen, edge])
    psi = cp.bmat(
        [
            [multipliers[0] * eye, zero, zero, edge],
            [zero, multipliers[1] * np.linalg.inv(disturbance), zero, edge],
            [zero, zero, multipliers[2] * np.linalg.inv(noise), edge],
            [edge.T, edge.T, edge.T, (1 - cp.sum(multipliers)) * np.ones((1, 1))],
        ]
    )
    inequality = cp.bmat([[-psi, phi.T], [phi, -new_shape]]) << 0
    cp.Problem(cp.Minimize(cp.trace(new_shape)), [inequality]).solve(cp.CLARABEL)
    return np.asarray(gain.value), np.asarray(new_shape.value)


def printed_mpc(problem: Problem) -> Solution | None:
    """The optimum of problem 4.1, or None if it is infeasible."""
    battery = cp.Variable((len(problem.soc), problem.moves))
    pv, grid = cp.Variable(problem.offered.shape), cp.Variable(problem.moves)
    soc = problem.soc - problem.hours * cp.cumsum(battery, axis=1)
    constraints = [
        pv >= 0,
        pv <= problem.offered,
        battery >= -problem.power_max,
        battery <= problem.power_max,
        soc >= problem.floor,
        soc <= problem.ceiling,
        cp.sum(pv, axis=0) + cp.sum(battery, axis=0) + grid == problem.demand,
    ]
    if np.isfinite(problem.grid_low):
        constraints.append(grid >= problem.grid_low)
    if np.isfinite(problem.grid_high):
        constraints.append(grid <= problem.grid_high)
    printed = cp.Problem(cp.Minimize(printed_cost(problem, battery, pv, grid)), constraints)
    printed.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    if printed.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return None
    return Solution(battery.value, pv.value, grid.value, np.zeros(problem.moves), feasible=True)


def printed_cost(
    problem: Problem, battery: cp.Expression, pv: cp.Expression, grid: cp.Expression
) -> cp.Expression:
    """J_N: the costs of PV, batteries and grid, summed over the horizon."""
    soc = problem.soc - problem.hours * cp.cumsum(battery, axis=1)
    outside = cp.pos(problem.band_low - soc) + cp.pos(soc - problem.band_high)
    return (
        -cp.sum(problem.reward @ pv)
        + cp.sum(problem.power_cost.T @ cp.square(battery))
        + cp.sum(problem.band_cost.T @ cp.square(outside))
        + problem.quadratic_cost * cp.sum_squares(grid)
        + problem.linear_cost * cp.sum(grid)
    )
