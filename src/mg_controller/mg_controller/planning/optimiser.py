"""Solves the MPC's problem in a lean form. `reference.py` has it as printed."""

import numpy as np

from mg_common.layout import Indices, Mask
from mg_common.messages import Array
from mg_controller.planning.batteries import add_charge, add_flows
from mg_controller.planning.problem import Problem, Solution
from mg_controller.planning.program import Program, Term, UnsolvedError

TIE_BREAK = 1e-4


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
    worth = highest_marginal_cost(problem)
    ties = TIE_BREAK * (1 + problem.earliness) * _has_ties(problem)
    moves, storage, grid, program = problem.moves, problem.storage, problem.grid, Program()

    # PV arrays of equal reward are one variable, and share a curtailment in proportion.
    rewards, group = np.unique(problem.reward, return_inverse=True)
    offered = (group == np.arange(len(rewards))[:, None]) @ problem.offered
    pv = program.variables(offered.shape, 0, offered, -rewards[:, None] / worth - ties)

    # Burning energy in a battery must cost more than the tie-break for the PV that it takes up.
    battery = add_flows(program, problem, storage.power_cost / worth, 2.5 * TIE_BREAK)
    soc = add_charge(program, problem, battery.drain, strict=strict)
    leftover = problem.leftover_price * storage.discharge_efficiency / problem.hours
    program.add_cost(soc[:, -1:], -leftover / worth)
    _add_dead_zone(
        program,
        soc,
        storage.band_low,
        storage.band_high,
        (storage.band_cost * _band_overhang(problem) > 0)[:, 0],
        quadratic=storage.band_cost / worth,
    )

    low, high, curve = grid.low, grid.high, grid.quadratic_cost / worth
    buying, selling = grid.import_price / worth, grid.export_price / worth
    imported = program.variables(
        moves, np.maximum(low, 0), np.maximum(high, 0), buying + ties, curve
    )
    exported = program.variables(
        moves, -np.minimum(high, 0), -np.minimum(low, 0), ties / 4 - selling, curve
    )

    # Each penalty outweighs all that lies below it, so none is traded for another:
    # imbalance first, and as late as possible; then a battery beyond its limits or in its
    # reserve; then the costs.
    slack = program.variables(
        (2, moves), 0, 0 if strict else np.inf, moves * (10 + 5 * problem.earliness)
    )
    penalty, reserve = np.full(storage.soc.shape, 3 / problem.hours), problem.reserve
    kept = (reserve - storage.floor).max(axis=1) > 0
    _add_dead_zone(program, soc, reserve, storage.ceiling, kept, linear=penalty)
    if not strict:
        beyond = storage.beyond_limits
        _add_dead_zone(program, soc, storage.floor, storage.ceiling, beyond, linear=penalty)

    exchange: list[Term] = [(1, imported), (-1, exported)]
    imbalance: list[Term] = [(1, slack[0]), (-1, slack[1])]
    program.equal([(1, pv), *battery.power, *exchange, *imbalance], problem.demand)

    answer = program.solve()
    used = np.divide(answer[pv], offered, out=np.ones_like(offered), where=offered > 0)
    return Solution(
        battery=answer.total(battery.power) * size,
        drain=answer.total(battery.drain) * size,
        pv=used[group] * original.offered,
        grid=np.clip(answer.total(exchange) * size, original.grid.low, original.grid.high),
        imbalance=answer.total(imbalance) * size,
        feasible=strict,
        objective=answer.cost,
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
    if not (soc := soc[rows]).size:
        return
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
    storage = problem.storage
    below = storage.band_low - np.minimum(storage.floor, storage.soc)
    above = np.maximum(storage.ceiling, storage.soc) - storage.band_high
    return np.maximum(np.maximum(below, above), 0)


def highest_marginal_cost(problem: Problem) -> float:
    storage, grid = problem.storage, problem.grid
    band = problem.moves * problem.hours * storage.band_cost * _band_overhang(problem)
    battery = 2 * (storage.power_cost * storage.power_max + band).max(initial=0)
    highest = problem.reward.max(initial=0) + battery
    if grid.is_free:
        exchange = np.abs(problem.demand) + problem.offered.sum(axis=0) + storage.power_max.sum()
        highest += np.abs([grid.import_price, grid.export_price]).max()
        highest += 2 * grid.quadratic_cost * exchange.max()
    return float(highest) or 1.0


def _has_ties(problem: Problem) -> bool:
    """Whether a weight is zero, so that more than one plan may be best."""
    flat_grid = problem.grid.is_free and not problem.grid.quadratic_cost
    return flat_grid or not (problem.reward.all() and problem.storage.power_cost.all())
