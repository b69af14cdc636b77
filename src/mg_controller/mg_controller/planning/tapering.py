"""Keeps a plan from charging a battery faster than its taper allows.

That is not convex: a battery is fast in a move only if its charge is low then. So a guess at the
path of its charge picks a stretch of the taper for each move. The move then has that stretch's
rate, and may end no higher than the stretch does. These are plain bounds, so the fast solver still
applies, and every plan within them is possible. The answer is the next guess.
"""

from collections.abc import Callable

import numpy as np

from mg_common.messages import Array
from mg_controller.planning.attempts import Schedule, Solved, attempts, best_of
from mg_controller.planning.pooled import RoughPlan
from mg_controller.planning.problem import Problem

MOST_ROUNDS = 3
LEAST_GAIN = 1e-3
"""In the objective, whose unit is the largest power for one move at the highest price."""


def breaks_taper(problem: Problem, schedule: Schedule) -> bool:
    if not problem.storage.taper:
        return False
    most = _most_stored(problem, _before(problem, schedule.charge)) / problem.hours
    return bool((-schedule.drain - most).max(initial=0) > problem.tolerance)


def within_taper(
    problem: Problem, free: Solved, rough: RoughPlan, solve: Callable[[Problem], Solved]
) -> tuple[Problem, Solved]:
    """`free` is what `solve` gives without the taper."""

    def is_better(one: Solved, other: Solved) -> bool:
        return (one.rank[0], one.rank[1] + LEAST_GAIN) < other.rank

    edge = problem.tolerance * problem.hours
    guesses = _shared_out(problem, rough.battery), _lagging(problem, free.charge)
    best = best_of(attempts((_bounded(problem, guess, -edge) for guess in guesses), solve))
    for _ in range(MOST_ROUNDS):
        if not is_better(free, best[1]):
            break
        # A battery that has stopped at the end of a stretch is let into the next.
        last, narrowed = best, _bounded(problem, best[1].charge, edge)
        best = best_of([last, *attempts([narrowed], solve)])
        if not is_better(best[1], last[1]):
            break
    return best


def _bounded(problem: Problem, guess: Array, edge: float) -> Problem:
    """With bounds that keep the taper, and that allow `guess` if it is possible. Each stretch is
    taken to begin `edge` lower."""
    storage, taper, hours = problem.storage, problem.storage.taper, problem.hours
    after = np.maximum(guess, np.maximum(storage.floor, problem.reserve))
    before = _before(problem, after)
    stretch = (after + edge >= taper.begins[1:, :, None]).sum(axis=0)
    ends = np.vstack([taper.begins[1:], np.full(len(storage), np.inf)])
    rate, end = (np.take_along_axis(each.T, stretch, axis=1) for each in (taper.rates, ends))
    # A move that crosses into a stretch can be faster than it, by starting no higher than guessed.
    exact = _most_stored(problem, before) / hours
    is_exact = (exact > rate + problem.tolerance) & (after - before > rate * hours)
    is_exact[:, 0] = True
    most_charge = np.where(is_exact, np.inf, np.maximum(end, after))
    most_charge[:, :-1] = np.minimum(most_charge[:, :-1], np.where(is_exact, before, np.inf)[:, 1:])
    most_in = np.where(is_exact, exact, rate) / storage.charge_efficiency
    return problem.with_storage(
        most_in=np.minimum(storage.most_in, most_in), most_charge=most_charge
    )


def _shared_out(problem: Problem, power: Array) -> Array:
    """Each battery's charge, if they share `power` in proportion to what each can do."""
    storage, hours = problem.storage, problem.hours
    shape = len(storage), problem.moves
    floor, most_in, most_out = (
        np.broadcast_to(each, shape).T
        for each in (
            np.maximum(storage.floor, problem.reserve)[:, :1],
            hours * storage.most_in * storage.charge_efficiency,
            hours * np.minimum(storage.most_out, storage.power_max) / storage.discharge_efficiency,
        )
    )
    soc, path = storage.soc[:, 0], np.empty(shape)
    for move, energy in enumerate((hours * power).tolist()):
        if energy < 0:
            most = np.minimum(storage.taper.most_stored(soc, hours), most_in[move])
            rise = np.clip(storage.ceiling[:, 0] - soc, 0, most)
            on_bus = -rise / storage.charge_efficiency[:, 0]
        else:
            rise = -np.clip(soc - floor[move], 0, most_out[move])
            on_bus = -rise * storage.discharge_efficiency[:, 0]
        if total := on_bus.sum():
            soc = soc + rise * min(energy / total, 1)
        path[:, move] = soc
    return path


def _lagging(problem: Problem, wanted: Array) -> Array:
    """Each battery's charge, if it follows `wanted` as fast as its taper allows."""
    soc, path = problem.storage.soc[:, 0], np.empty_like(wanted)
    for move, target in enumerate(wanted.T):
        soc = np.minimum(target, soc + problem.storage.taper.most_stored(soc, problem.hours))
        path[:, move] = soc
    return path


def _before(problem: Problem, after: Array) -> Array:
    return np.hstack([problem.storage.soc, after[:, :-1]])


def _most_stored(problem: Problem, soc: Array) -> Array:
    return problem.storage.taper.most_stored(soc.T, problem.hours).T
