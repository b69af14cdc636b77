"""A rough plan for all batteries as one, by dynamic programming, which needs no convexity."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mg_common.messages import Array
from mg_controller.planning.optimiser import highest_marginal_cost
from mg_controller.planning.problem import Problem

FEWEST_LEVELS, MOST_LEVELS = 48, 1000
LEVELS_IN_A_FULL_MOVE = 8
IMBALANCE_WEIGHT = 10


@dataclass(frozen=True)
class RoughPlan:
    battery: Array
    grid: Array


def pooled_plan(problem: Problem) -> RoughPlan:
    """The cheapest path through a grid of charge levels. Of the batteries' own costs it knows
    nothing."""
    storage, hours = problem.storage, problem.hours
    below = np.maximum(storage.soc - np.maximum(storage.floor, problem.reserve)[:, :1], 0)
    above = np.maximum(storage.ceiling - storage.soc, 0)
    rating = np.minimum(storage.power_max, (below + above) / hours / storage.charge_efficiency)
    if not rating.any():
        return RoughPlan(np.zeros(problem.moves), _settle(problem, np.zeros((1, 1)))[1][0])
    charging, discharging = (
        float(np.average(share, weights=rating))
        for share in (storage.charge_efficiency, storage.discharge_efficiency)
    )
    span, most_in = float((below + above).sum()), hours * float(rating.sum()) * charging
    # A whole number of levels makes a move at full charging power, which is the commonest.
    size = max(min(span / FEWEST_LEVELS, most_in / LEVELS_IN_A_FULL_MOVE), span / MOST_LEVELS)
    up = int(np.ceil(most_in / size))
    size, down = max(most_in / up, span / MOST_LEVELS), int(up / charging / discharging)
    rises = np.arange(-down, up + 1)
    power = -rises * size / hours * np.where(rises > 0, 1 / charging, discharging)
    costs, exchange = _settle(problem, power[:, None])

    start = round(below.sum() / size)
    levels = np.arange(start + round(above.sum() / size) + 1)
    # In the units of `costs`, which are those of power for one move.
    final = -problem.leftover_price * discharging * size / hours * levels
    needed = start + (storage.floor[:, -1:] - storage.soc).sum() / size
    final += _penalty(problem) * size / hours * np.maximum(needed - levels, 0) / 2
    chosen = _cheapest_path(costs.T, final, start, down)
    return RoughPlan(power[chosen], exchange[chosen, np.arange(problem.moves)])


def _settle(problem: Problem, power: Array) -> tuple[Array, Array]:
    """The least cost, and the exchange that has it, for each battery `power` (row) and move."""
    grid, (sun, overload) = problem.grid, _through_inverters(problem, power)
    needed = problem.demand - power
    least, most = np.clip(needed - sun, grid.low, grid.high), np.clip(needed, grid.low, grid.high)
    exchanges = np.array([least, np.clip(0, least, most), most])
    pv = np.clip(needed - exchanges, 0, sun)
    costs = grid.cost(exchanges) - problem.reward.max(initial=0) * pv
    costs += _penalty(problem) * (np.abs(needed - exchanges - pv) + overload)
    return costs.min(axis=0), np.choose(costs.argmin(axis=0), exchanges)


def _through_inverters(problem: Problem, power: Array) -> tuple[Array, Array | float]:
    """The sun that is not clipped, and the part of `power` that the inverters cannot pass, if the
    batteries share it by rating."""
    sun, ratings = problem.offered.sum(axis=0), problem.storage.power_max
    overload: Array | float = 0.0
    for inverter in problem.inverters:
        own = problem.offered[inverter.arrays].sum(axis=0)
        part = power * ratings[inverter.batteries].sum() / (ratings.sum() or 1)
        sun = sun - np.clip(own + part - inverter.high, 0, own)
        overload = overload + np.abs(part - np.clip(part, inverter.low - own, inverter.high))
    return sun, overload


def _penalty(problem: Problem) -> float:
    return IMBALANCE_WEIGHT * highest_marginal_cost(problem)


def _cheapest_path(costs: Array, final: Array, start: int, down: int) -> list[int]:
    """The column of `costs` to take in each move (row). Column `down` stays on its level."""
    ahead = np.full(len(final) + costs.shape[1] - 1, np.inf)
    inside, levels = ahead[down : down + len(final)], np.arange(len(final))
    inside[:] = final
    reachable = sliding_window_view(ahead, costs.shape[1])
    choices = np.empty((len(costs), len(final)), np.int16)
    for move in reversed(range(len(costs))):
        totals = reachable + costs[move]
        choices[move] = totals.argmin(axis=1)
        inside[:] = totals[levels, choices[move]]
    path, level = [], start
    for choice in choices:
        path.append(int(choice[level]))
        level += path[-1] - down
    return path
