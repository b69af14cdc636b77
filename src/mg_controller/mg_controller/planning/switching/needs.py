"""A flexible load's part of a plan."""

import math
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from mg_common.layout import Indices, Mask
from mg_common.messages import Duty
from mg_common.site import Site
from mg_common.units import Flexible
from mg_controller.planning.model import Model
from mg_controller.planning.program import earlier

LATENESS = 1e-3
"""Of the highest price: what the last move costs more than the first, to settle ties."""
LAST_CHANCE = 0.25
"""The same for the last move before a deadline, if the supply is in doubt. It is kept for
making up what the earlier ones fall short by."""


@dataclass(frozen=True)
class Need:
    """One day of one load."""

    name: str
    unit: Flexible
    moves: range
    """Those of the plan in which it may run."""
    steps_after: int
    """In which it may still run once the plan has ended."""
    lack: float
    """As a power that lasts one move."""
    running: bool
    barred: Mask
    """For each move of the plan, whether another load is shed, so that it must wait."""

    @staticmethod
    def all_of(site: Site, name: str, duty: Duty, time: float, barred: Mask) -> list["Need"]:
        unit, needs = site.flexible_loads[name], []
        for steps in takewhile(lambda steps: steps.start < site.moves, unit.days(site, time)):
            so_far = duty if steps.start < 0 else Duty()
            moves = range(max(steps.start, 0), min(steps.stop, site.moves))
            if (lack := unit.lacking(so_far)) and not so_far.idle and moves:
                after = steps.stop - moves.stop
                needs.append(
                    Need(name, unit, moves, after, lack / site.hours, so_far.running, barred)
                )
        return needs


@dataclass(frozen=True)
class NeedVariables:
    on: Indices
    power: Indices
    missed: Indices


def add_need(
    model: Model, need: Need, size: float, later_price: float, missing: float | None, *, doubt: bool
) -> NeedVariables:
    """What is left for after the plan costs `later_price`, and what is never served `missing`.
    None forbids that. The model counts power in units of `size`."""
    program, unit, moves = model.program, need.unit, np.array(need.moves)
    least, most, lack = unit.least_power / size, unit.power_max / size, need.lack / size
    count, grid = len(moves), model.problem.grid
    cost = LATENESS * moves / model.problem.moves
    cost[-1] += LAST_CHANCE * (doubt and not need.steps_after and grid.high[moves[-1]] < np.inf)
    on = program.switches(np.zeros(count, bool), ~need.barred[moves])
    power = program.variables(count, 0, most, cost)
    program.add(model.balance[moves], [(-1, power)])
    program.at_most([(1, power), (-most, on)], np.zeros(count))
    program.at_most([(-1, power), (least, on)], np.zeros(count))

    # Whole moves may force a little too much on it. No negative price may make that a gain.
    most_later = need.steps_after * min(most, grid.high[-1] or most)
    later = program.variables(1, 0, most_later, later_price + LATENESS)
    missed = program.variables(1, 0, 0 if missing is None else lack, missing or 0)
    is_paid = min(grid.import_price.min(), grid.export_price.min()) < 0
    excess = program.variables(1, 0, 0.999 * least, 10 * LATENESS + is_paid)
    program.equal([(1, power[:, None]), (1, later), (1, missed), (-1, excess)], np.array([lack]))
    # It cannot do with fewer moves. Saying so spares the solver most of its search.
    fewest = math.ceil(lack / most - 1e-6) if missing is None else 0
    if not most_later:
        program.at_most([(-1, on[:, None])], np.array([-fewest]))

    if unit.unbroken:
        start, stop = program.variables((2, count), 0, 1)
        change = [*earlier(on, np.array([1, -1])), (-1, start), (1, stop)]
        program.equal(change, float(need.running) * (moves == moves[0]))
        program.at_most([*earlier(start, np.ones(fewest)), (-1, on)], np.zeros(count))
        program.at_most([(1, start[:, None])], np.array([1.0 - need.running]))
        program.at_most([(1, later), (most_later, stop[:, None])], np.array([most_later]))
    return NeedVariables(on, power, missed)
