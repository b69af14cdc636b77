"""Solves the MPC's problem in a lean form. `reference.py` has it as printed."""

import numpy as np
from numpy.typing import ArrayLike

from mg_common.layout import Indices
from mg_common.messages import Array
from mg_controller.planning.batteries import add_dynamics, add_flows, add_inverters, charge_range
from mg_controller.planning.problem import Problem, Solution
from mg_controller.planning.program import Program, Term
from mg_controller.planning.standard_form import UnsolvedError

TIE_BREAK = 1e-4
PREFERENCE = 3e-3
"""It outweighs the tie-breaks, but not a battery's own losses and wear."""
WIDEST_PRICES = 1e3
"""The most by which the peak charge may outweigh the unit that costs are counted in."""


def optimise(problem: Problem) -> Solution:
    """The optimum or, if there is none, the best plan among those of least imbalance."""
    try:
        return _solve(problem, strict=True)
    except UnsolvedError:
        return _solve(problem, strict=False)


def _solve(original: Problem, *, strict: bool) -> Solution:
    size = original.typical_power
    problem = original.in_units_of(size)
    # With costs divided by this, no unit of power is worth more than 1 to anything but the peak
    # charge. That is left out, because the tie-breaks would grow with it and outweigh real prices.
    worth = highest_marginal_cost(problem)
    dearest = 1 + problem.marginal_peak_cost / worth
    ties = TIE_BREAK * (1 + problem.earliness) * _has_ties(problem)
    moves, storage, grid, program = problem.moves, problem.storage, problem.grid, Program()

    # PV arrays of equal reward and inverter are one variable, and share a curtailment.
    _, rank = np.unique(problem.reward, return_inverse=True)
    inverters = problem.inverter_of_array
    _, first, group = np.unique(
        inverters * len(rank) + rank, return_index=True, return_inverse=True
    )
    rewards = problem.reward[first]
    offered = (group == np.arange(len(rewards))[:, None]) @ problem.offered
    pv = program.variables(offered.shape, 0, offered, -rewards[:, None] / worth - ties)

    # Burning energy in a battery must cost more than the tie-break for the PV that it takes up.
    battery = add_flows(
        program, problem, storage.power_cost / worth, 2.5 * TIE_BREAK, storage.wear_cost / worth
    )
    pieces, leftover = _add_charge(program, problem, worth, dearest, strict=strict)
    program.add(add_dynamics(program, problem, pieces, battery.drain)[:, -1], [(1, leftover)])
    add_inverters(program, problem, pv, inverters[first], battery)

    low, high = np.where(grid.may_export, grid.low, 0), np.where(grid.may_import, grid.high, 0)
    buying, selling = grid.import_price / worth + ties, grid.export_price / worth - ties / 4
    imported = _add_exchange(program, problem, 1, (low, high), buying, worth)
    exported = _add_exchange(program, problem, -1, (-high, -low), -selling, worth)

    # Each penalty outweighs all that lies below it, so none is traded for another:
    # imbalance first, and as late as possible; then a battery beyond its limits or in its
    # reserve; then the costs.
    slack = program.variables(
        (2, moves), 0, 0 if strict else np.inf, dearest * moves * (10 + 5 * problem.earliness)
    )

    exchange: list[Term] = [(1, imported), (-1, exported)]
    imbalance: list[Term] = [(1, slack[0]), (-1, slack[1])]
    program.equal([(1, pv), *battery.power, *exchange, *imbalance], problem.demand)
    _add_peak(program, problem, imported, worth)

    answer = program.solve()
    used = np.divide(answer[pv], offered, out=np.ones_like(offered), where=offered > 0)
    charge = answer.total([(1, piece) for piece in pieces])
    charge[:, -1] += answer[leftover].sum(axis=0)
    return Solution(
        battery=answer.total(battery.power) * size,
        drain=answer.total(battery.drain) * size,
        charge=charge * size,
        pv=used[group] * original.offered,
        grid=np.clip(
            answer.total(exchange).sum(axis=0) * size, original.grid.low, original.grid.high
        ),
        imbalance=answer.total(imbalance) * size,
        feasible=strict,
        objective=answer.cost,
    )


def _add_exchange(
    program: Program,
    problem: Problem,
    way: int,
    limits: tuple[Array, Array],
    price: Array,
    worth: float,
) -> Indices:
    """Import if `way` is 1 and export if it is -1, as the sum of one or two rows. It costs a
    little to leave the exchange that the problem's `worth` prefers."""
    low, high = np.maximum(limits, 0)
    curve = problem.grid.quadratic_cost / worth
    if problem.worth is None or problem.worth.exchange is None:
        return program.variables((1, problem.moves), low, high, price, curve)
    preferred = np.clip(way * problem.worth.exchange, low, high)
    linear = [price - PREFERENCE, price + PREFERENCE + 2 * curve * preferred]
    return program.variables(
        (2, problem.moves), [low, 0 * low], [preferred, high - preferred], linear, curve
    )


def _add_peak(program: Program, problem: Problem, imported: Indices, worth: float) -> None:
    """Each step's mean import + headroom = its month's peak so far + the rise that is paid for."""
    if (peak := problem.peak) is None:
        return
    rise = program.variables(len(peak.price), 0, linear=peak.price / problem.hours / worth)
    headroom = program.variables(len(peak.month), 0)
    by_step = imported.reshape(len(imported), -1, peak.moves_in_step).swapaxes(1, 2)
    mean: Term = (1 / peak.moves_in_step, by_step)
    program.equal([mean, (1, headroom), (-1, rise[peak.month])], peak.so_far[peak.month])


def _add_charge(
    program: Program, problem: Problem, worth: float, dearest: float, *, strict: bool
) -> tuple[list[Indices], Indices]:
    """The charge after each move, as a sum of pieces that each have bounds and a cost of their
    own. The cheapest are used first, so the sum has the convex cost that is wanted.

    After the last move it has more pieces, with a row for each worth of what is left.
    """
    storage, shape = problem.storage, (len(problem.storage), problem.moves)
    premium, leftover = np.zeros(problem.moves), np.zeros((0, len(storage)))
    reward = np.zeros(shape)
    if problem.worth:
        premium = problem.worth.premium / problem.hours / worth
        leftover = problem.worth.leftover / problem.hours / worth
        reward += premium
        reward[:, -1] += leftover.mean(axis=0)

    def piece(low: Array, high: Array, penalty: float = 0, curve: ArrayLike = 0) -> list[Indices]:
        linear = dearest * penalty / problem.hours - reward
        return (
            [program.variables(shape, low, high, linear, curve)] if low.any() or high.any() else []
        )

    floor, none = storage.floor, np.zeros(1)
    ceiling = np.minimum(storage.ceiling, storage.most_charge)
    wanted = np.clip(problem.reserve, floor, ceiling)
    low, high = (
        np.where(storage.band_cost > 0, np.clip(end, storage.band_low, storage.band_high), end)
        for end in (wanted, ceiling)
    )
    lowest, highest = (floor, ceiling) if strict else charge_range(storage)
    width = (high - low)[:, -1] / max(len(leftover), 1)
    is_split = (np.arange(problem.moves) == problem.moves - 1) & bool(problem.worth)
    return [
        program.variables(shape, low, np.where(is_split, low, high), -reward),
        *piece(wanted - low, ceiling - high, curve=storage.band_cost / worth),
        *piece(floor - wanted, none, penalty=-3),
        *piece(lowest - floor, none, penalty=-4),
        *piece(none, highest - ceiling, penalty=4),
    ], program.variables(leftover.shape, 0, width, -leftover - premium[-1])


def _band_overhang(problem: Problem) -> Array:
    """How far outside its band each battery can get."""
    storage = problem.storage
    below = storage.band_low - np.minimum(storage.floor, storage.soc)
    above = np.maximum(storage.ceiling, storage.soc) - storage.band_high
    return np.maximum(np.maximum(below, above), 0)


def highest_marginal_cost(problem: Problem) -> float:
    """Of a unit of power in one move, without the peak charge."""
    storage, grid = problem.storage, problem.grid
    band = problem.moves * problem.hours * storage.band_cost * _band_overhang(problem)
    battery = 2 * (storage.power_cost * storage.power_max + band).max(initial=0)
    highest = problem.reward.max(initial=0) + battery + storage.wear_cost.max(initial=0)
    if grid.is_free:
        exchange = np.abs(problem.demand) + problem.offered.sum(axis=0) + storage.power_max.sum()
        highest += np.abs([grid.import_price, grid.export_price]).max()
        highest += 2 * grid.quadratic_cost * exchange.max()
    if worth := problem.worth:
        highest = max(highest, np.abs(worth.leftover).max()) + np.abs(worth.drain_price).max()
    return max(float(highest), problem.marginal_peak_cost / WIDEST_PRICES) or 1.0


def _has_ties(problem: Problem) -> bool:
    """Whether a weight is zero, so that more than one plan may be best."""
    flat_grid = problem.grid.is_free and not problem.grid.quadratic_cost
    return flat_grid or not (problem.reward.all() and problem.storage.power_cost.all())
