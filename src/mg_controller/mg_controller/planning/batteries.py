"""The batteries' part of a program: their power, and the charge that follows from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mg_common.layout import Indices
from mg_common.messages import Array
from mg_controller.planning.problem import Problem, Storage
from mg_controller.planning.program import Program, Term


@dataclass(frozen=True)
class Flows:
    power: list[Term]
    drain: list[Term]


def add_flows(
    program: Program,
    problem: Problem,
    quadratic: ArrayLike = 0,
    loss_cost: float = 0,
    wear_cost: Array | float = 0,
) -> Flows:
    """A battery with losses or wear gets a variable for each direction, and nothing here keeps it
    from using both at once. `loss_cost` is charged on what a round trip loses."""
    storage = problem.storage
    shape, lossy = (len(storage), problem.moves), (storage.round_trip < 1) | (wear_cost > 0)
    most_in = np.minimum(storage.power_max, storage.most_in) * (storage.direction <= 0)
    most_out = np.minimum(storage.power_max, storage.most_out) * (storage.direction >= 0)
    losses = loss_cost * (1 / storage.round_trip - 1)
    out = program.variables(shape, -most_in * ~lossy, most_out, losses + wear_cost, quadratic)
    if not lossy.any():
        return Flows([(1, out)], [(1, out)])
    into = program.variables(shape, 0, most_in * lossy, 0, quadratic)
    return Flows(
        [(1, out), (-1, into)],
        [(1 / storage.discharge_efficiency, out), (-storage.charge_efficiency, into)],
    )


def add_inverters(
    program: Program, problem: Problem, pv: Indices, behind: Indices, battery: Flows
) -> None:
    """Keeps each shared inverter's AC side in its range. `behind` has the inverter of each row of
    `pv`. Sun that charges a battery of its own inverter does not pass that side."""
    for number, inverter in enumerate(problem.inverters):
        rating = problem.storage.power_max[inverter.batteries].sum()
        most = problem.offered[inverter.arrays].sum(axis=0) + rating
        if (most <= inverter.high).all() and (inverter.low <= -rating).all():
            continue  # It cannot bind, and its rows would only slow or confuse the solver.
        stores = [(factor, flow[inverter.batteries]) for factor, flow in battery.power]
        ac_side = program.variables(problem.moves, inverter.low, inverter.high)
        program.equal([(1, pv[behind == number]), *stores, (-1, ac_side)], np.zeros(problem.moves))
        program.is_separable = False


def charge_range(storage: Storage) -> tuple[Array, Array]:
    """The limits, or for a battery that starts beyond one, where it is: it may go no further."""
    low = np.minimum(storage.floor, storage.soc)
    return (
        np.where(storage.beyond_limits[:, None], low, storage.floor),
        np.minimum(np.maximum(storage.ceiling, storage.soc), storage.most_charge),
    )


def add_dynamics(
    program: Program, problem: Problem, pieces: list[Indices], drain: list[Term]
) -> Indices:
    """x' = x - hours * (drain + drift), where the charge after each move is the sum of `pieces`.
    Returns those rows, by battery and move."""
    storage, first = problem.storage, np.arange(problem.moves) == 0
    before = np.arange(problem.moves) - 1
    terms: list[Term] = [(problem.hours * factor, flow) for factor, flow in drain]
    for piece in pieces:
        terms += [(1, piece), (first - 1.0, piece[:, before])]
    rows = program.equal(terms, storage.soc * first - problem.hours * storage.drift)
    if (slowing := storage.slowing) and len(slowing.most):
        battery, move = slowing.battery, slowing.move
        terms = [(1, program.variables(len(move), 0))]
        terms += [(slowing.slope, piece[battery, move - 1]) for piece in pieces]
        for factor, flow in drain:
            factors = np.broadcast_to(factor, flow.shape)[battery, move]
            terms.append((-problem.hours * factors, flow[battery, move]))
        program.equal(terms, slowing.most)
        program.is_separable = False
    return rows
