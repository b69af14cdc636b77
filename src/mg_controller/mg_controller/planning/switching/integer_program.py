"""Generators and flexible loads as a mixed-integer program, on the planner's own model."""

from dataclasses import dataclass, field, replace

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array, Recourse
from mg_controller.planning.grid_rules import capped_by_rules
from mg_controller.planning.optimiser import highest_marginal_cost, priced_model
from mg_controller.planning.problem import Problem
from mg_controller.planning.program import Term
from mg_controller.planning.switching.engines import Choice, Engine, add_engine
from mg_controller.planning.switching.needs import Need, add_need

MISSING, UNKEPT, SHORTFALL, SURPLUS = 1e2, 1e3, 1e4, 10
"""Each is times the dearest price."""


@dataclass
class Schedule:
    """By the name of a unit, with a value for each move."""

    on: dict[str, Mask] = field(default_factory=dict)
    power: dict[str, Array] = field(default_factory=dict)
    missed: list[tuple[Need, float]] = field(default_factory=list)
    """Each need, and the energy that it will lack."""
    recourse: Recourse | None = None


def best_schedule(
    original: Problem,
    needs: list[Need],
    engines: list[tuple[Engine, Choice | None]],
    kept: Array,
    *,
    doubt: bool = False,
    strict: bool = True,
) -> Schedule:
    """Raises UnsolvedError if it is `strict`, and cannot serve every load and need.

    A generator without a choice is a supply at its full-load price, and is left out of the answer.
    `kept` is the charge that the batteries must hold together after each move.
    """
    size = max([original.typical_power, *(need.unit.power_max for need in needs)])
    problem = _within_rules(original, needs).in_units_of(size)
    model, worth = priced_model(problem, strict=strict), highest_marginal_cost(problem)
    fuel = [engine.unit.full_load_price * size / worth for engine, _ in engines]
    program, dearest = model.program, max([1, *fuel]) + problem.marginal_peak_cost / worth
    program.cost(model.slack, dearest * np.array([[SHORTFALL], [SURPLUS]]))
    if kept.any():
        unkept = program.variables(problem.moves, 0, 0 if strict else np.inf, UNKEPT * dearest)
        charges: list[Term] = [(-1, each) for each in (*model.pieces, unkept)]
        program.add(program.at_most(charges, -kept / size)[-1], [(-1, model.leftover)])

    runs = {}
    for (engine, choice), price in zip(engines, fuel, strict=True):
        if choice:
            runs[engine.name] = add_engine(model, engine, choice, size, worth)
        else:
            supply = program.variables(problem.moves, 0, engine.most / size, price)
            program.add(model.balance, [(1, supply)])
    prices = problem.grid.import_price
    later = prices.mean() / worth if prices.any() else 0.5
    missing = None if strict else MISSING * dearest
    served = [add_need(model, need, size, later, missing, doubt=doubt) for need in needs]

    answer, found = program.solve(), Schedule()
    for name, (switch, output) in runs.items():
        found.on[name] = answer[switch] > 0.5
        found.power[name] = answer[output] * size * found.on[name]
    for need, variables in zip(needs, served, strict=True):
        unit, on = need.unit, answer[variables.on] > 0.5
        power = np.clip(answer[variables.power] * size, unit.least_power, unit.power_max)
        found.power.setdefault(need.name, np.zeros(problem.moves))[need.moves] = power * on
        found.missed.append((need, answer[variables.missed].item() * size * problem.hours))
    return found


def _within_rules(problem: Problem, needs: list[Need]) -> Problem:
    """A battery that may not sell may still serve these loads."""
    loads = np.zeros(problem.moves)
    for need in needs:
        loads[need.moves] += need.unit.power_max
    loaded = capped_by_rules(replace(problem, demand=problem.demand + loads))
    return capped_by_rules(problem).with_storage(most_out=loaded.storage.most_out)
