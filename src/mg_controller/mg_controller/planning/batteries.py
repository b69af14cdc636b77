"""The batteries' part of a program: their power, and the charge that follows from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mg_common.layout import Indices
from mg_controller.planning.problem import Problem
from mg_controller.planning.program import Program, Term


@dataclass(frozen=True)
class Flows:
    power: list[Term]
    drain: list[Term]


def add_flows(
    program: Program, problem: Problem, quadratic: ArrayLike = 0, loss_cost: float = 0
) -> Flows:
    """A battery with losses gets a variable for each direction, and nothing here keeps it from
    using both at once. `loss_cost` is charged on what a round trip loses."""
    storage = problem.storage
    shape, lossy = (len(storage), problem.moves), storage.round_trip < 1
    most_in = storage.power_max * (storage.direction <= 0)
    most_out = storage.power_max * (storage.direction >= 0)
    losses = loss_cost * (1 / storage.round_trip - 1)
    out = program.variables(shape, -most_in * ~lossy, most_out, losses, quadratic)
    if not lossy.any():
        return Flows([(1, out)], [(1, out)])
    into = program.variables(shape, 0, most_in * lossy, 0, quadratic)
    return Flows(
        [(1, out), (-1, into)],
        [(1 / storage.discharge_efficiency, out), (-storage.charge_efficiency, into)],
    )


def add_charge(program: Program, problem: Problem, drain: list[Term], *, strict: bool) -> Indices:
    """Adds the charge after each move, x' = x - hours * (drain + drift), within its limits.

    Unless `strict`, a battery that starts beyond a limit may stay there, but go no further.
    """
    storage = problem.storage
    low, high = storage.floor, storage.ceiling
    if not strict:
        beyond = storage.beyond_limits[:, None]
        low = np.where(beyond, np.minimum(low, storage.soc), low)
        high = np.maximum(high, storage.soc)
    shape = (len(storage), problem.moves)
    start = program.variables(storage.soc.shape, storage.soc, storage.soc)
    after = program.variables(shape, low, high)
    before = np.hstack([start, after[:, :-1]])
    drained = [(problem.hours * np.asarray(factor), flow) for factor, flow in drain]
    program.equal(
        [(1, after), (-1, before), *drained], np.broadcast_to(-problem.hours * storage.drift, shape)
    )
    return after
