"""Solves the MPC's problem in a lean form. `reference.py` has it as printed."""

from dataclasses import dataclass

import numpy as np

from mg_common.layout import Indices, Mask
from mg_common.messages import Array
from mg_controller.planning.problem import Problem, add_charge
from mg_controller.planning.program import Program, Term, UnsolvedError

TIE_BREAK = 1e-4


@dataclass(frozen=True)
class Solution:
    battery: Array
    pv: Array
    grid: Array
    imbalance: Array
    """Positive is a shortfall."""
    feasible: bool


def optimise(problem: Problem) -> Solution:
    """The optimum or, if there is none, the best plan among those of least imbalance."""
    try:
        return _solve(problem, strict=True)
    except UnsolvedError:
        return _solve(problem, strict=False)


def _solve(original: Problem, *, strict: bool) -> Solution:
    size = original.typical_power
    problem = original.in_units_of(size)
    # With costs divided by this, no unit of power is worth more than 1 to anything.
    worth = _highest_marginal_cost(problem)
    ties = TIE_BREAK * (1 + problem.earliness) * _has_ties(problem)
    moves, program = problem.moves, Program()

    # PV arrays of equal reward are one variable, and share a curtailment in proportion.
    rewards, group = np.unique(problem.reward, return_inverse=True)
    offered = (group == np.arange(len(rewards))[:, None]) @ problem.offered
    pv = program.variables(offered.shape, 0, offered, -rewards[:, None] / worth - ties)

    battery = program.variables(
        (len(problem.soc), moves),
        -problem.power_max,
        problem.power_max,
        quadratic=problem.power_cost / worth,
    )
    soc = add_charge(program, problem, [battery], strict=strict)
    _add_dead_zone(
        program,
        soc,
        problem.band_low,
        problem.band_high,
        (problem.band_cost * _band_overhang(problem) > 0)[:, 0],
        quadratic=problem.band_cost / worth,
    )

    low, high = problem.grid_low, problem.grid_high
    price, curve = problem.linear_cost / worth, problem.quadratic_cost / worth
    imported = program.variables(moves, max(low, 0), max(high, 0), price + ties, curve)
    exported = program.variables(moves, max(-high, 0), max(-low, 0), ties / 4 - price, curve)

    # Each penalty outweighs all that lies below it, so none is traded for another:
    # imbalance first, and as late as possible; then a battery beyond its limits; then the costs.
    slack = program.variables(
        (2, moves), 0, 0 if strict else np.inf, moves * (10 + 5 * problem.earliness)
    )
    if not strict:
        beyond = ((problem.soc < problem.floor) | (problem.soc > problem.ceiling))[:, 0]
        penalty = np.full(problem.soc.shape, 3 / problem.hours)
        _add_dead_zone(program, soc, problem.floor, problem.ceiling, beyond, linear=penalty)

    supply: list[Term] = [(1, pv), (1, battery), (1, imported), (-1, exported)]
    program.equal([*supply, (1, slack[0]), (-1, slack[1])], problem.demand)

    x = program.solve()
    used = np.divide(x[pv], offered, out=np.ones_like(offered), where=offered > 0)
    return Solution(
        battery=x[battery] * size,
        pv=used[group] * original.offered,
        grid=np.clip((x[imported] - x[exported]) * size, original.grid_low, original.grid_high),
        imbalance=(x[slack[0]] - x[slack[1]]) * size,
        feasible=strict,
    )


def _add_dead_zone(
    program: Program,
    soc: Indices,
    low: Array,
    high: Array,
    rows: Mask,
    linear: Array | None = None,
    quadratic: Array | None = None,
) -> None:
    """Charges the batteries in `rows` for their distance from [low, high]."""
    soc = soc[rows]
    distance = program.variables(
        soc.shape,
        # A quadratic cost keeps the distance from going negative by itself.
        low=-np.inf if linear is None else 0,
        linear=0 if linear is None else linear[rows],
        quadratic=0 if quadratic is None else quadratic[rows],
    )
    program.at_most([(1, soc), (-1, distance)], np.broadcast_to(high[rows], soc.shape))
    program.at_most([(-1, soc), (-1, distance)], np.broadcast_to(-low[rows], soc.shape))


def _band_overhang(problem: Problem) -> Array:
    """How far outside its band each battery can get."""
    below = problem.band_low - np.minimum(problem.floor, problem.soc)
    above = np.maximum(problem.ceiling, problem.soc) - problem.band_high
    return np.maximum(np.maximum(below, above), 0)


def _highest_marginal_cost(problem: Problem) -> float:
    band = problem.moves * problem.hours * problem.band_cost * _band_overhang(problem)
    battery = 2 * (problem.power_cost * problem.power_max + band).max(initial=0)
    highest = problem.reward.max(initial=0) + battery
    if problem.grid_low < problem.grid_high:
        exchange = np.abs(problem.demand) + problem.offered.sum(axis=0) + problem.power_max.sum()
        highest += abs(problem.linear_cost) + 2 * problem.quadratic_cost * exchange.max()
    return float(highest) or 1.0


def _has_ties(problem: Problem) -> bool:
    """Whether a weight is zero, so that more than one plan may be best."""
    flat_grid = problem.grid_low < problem.grid_high and not problem.quadratic_cost
    return flat_grid or not (problem.reward.all() and problem.power_cost.all())
