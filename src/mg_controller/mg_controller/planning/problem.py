"""The MPC's optimisation problem (4.1), as numbers."""

from dataclasses import dataclass, replace

import numpy as np

from mg_common.layout import Indices
from mg_common.messages import Array
from mg_controller.planning.program import Program, Term


@dataclass(frozen=True)
class Problem:
    """Only the units that can be commanded appear. Battery parameters are column vectors."""

    hours: float
    demand: Array
    """For each move, the load less whatever the other units supply."""
    offered: Array
    """The forecast for each PV array (row) and move (column)."""
    reward: Array
    soc: Array
    floor: Array
    ceiling: Array
    band_low: Array
    band_high: Array
    power_max: Array
    power_cost: Array
    band_cost: Array
    disturbance: Array
    drift: Array
    """The part of `disturbance` that the plan takes to drain each battery, in each move."""
    grid_low: float
    grid_high: float
    quadratic_cost: float
    linear_cost: float

    @property
    def moves(self) -> int:
        return len(self.demand)

    @property
    def earliness(self) -> Array:
        """Falls from 1 at the first move towards 0, for putting off what is unwelcome."""
        return 1 - np.arange(self.moves) / self.moves

    @property
    def typical_power(self) -> float:
        sizes = (self.power_max, self.offered, np.abs(self.demand))
        return max(float(size.max(initial=0)) for size in sizes) or 1.0

    def in_units_of(self, power: float) -> "Problem":
        """The same problem with `power` as 1, so that W and MW solve equally well."""
        return replace(
            self,
            demand=self.demand / power,
            offered=self.offered / power,
            reward=self.reward * power,
            soc=self.soc / power,
            floor=self.floor / power,
            ceiling=self.ceiling / power,
            band_low=self.band_low / power,
            band_high=self.band_high / power,
            power_max=self.power_max / power,
            power_cost=self.power_cost * power**2,
            band_cost=self.band_cost * power**2,
            disturbance=self.disturbance / power,
            drift=self.drift / power,
            grid_low=self.grid_low / power,
            grid_high=self.grid_high / power,
            quadratic_cost=self.quadratic_cost * power**2,
            linear_cost=self.linear_cost * power,
        )


def add_charge(
    program: Program, problem: Problem, drains: list[Indices], *, strict: bool
) -> Indices:
    """Adds the charge after each move, x' = x - hours * (sum(drains) + drift), within its limits.

    Unless `strict`, a battery that starts beyond a limit may stay there, but go no further.
    """
    low, high = problem.floor, problem.ceiling
    if not strict:
        low, high = np.minimum(low, problem.soc), np.maximum(high, problem.soc)
    shape = (len(problem.soc), problem.moves)
    start = program.variables(problem.soc.shape, problem.soc, problem.soc)
    after = program.variables(shape, low, high)
    before = np.hstack([start, after[:, :-1]])
    terms: list[Term] = [(1, after), (-1, before), *((problem.hours, drain) for drain in drains)]
    program.equal(terms, np.broadcast_to(-problem.hours * problem.drift, shape))
    return after
