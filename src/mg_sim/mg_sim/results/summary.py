"""The figures that judge a run, worked out from its rows alone."""

import math
from dataclasses import dataclass

from mg_common.site import Site
from mg_common.units import Battery, Load, Pv
from mg_sim.results.rows import Row

ROUNDING = 1e-7
"""Relative to a battery's capacity: extreme noise reaches a bound exactly."""


@dataclass
class Summary:
    steps: int = 0
    load_energy: float = 0
    pv_energy: float = 0
    imbalance_energy: float = 0
    avoidable_imbalance_energy: float = 0
    worst_imbalance: float = 0
    unbalanced_steps: int = 0
    curtailed_energy: float = 0
    shed_energy: float = 0
    import_energy: float = 0
    export_energy: float = 0
    cost: float = 0
    bound_violations: int = 0
    degraded_steps: int = 0
    sensor_alarms: int = 0

    def add(self, site: Site, rows: list[Row]) -> None:
        """Counts in one step, whose last row is the grid's."""
        *units, grid = rows
        self.steps += 1
        self.degraded_steps += bool(grid.degraded)
        for row in units:
            self._add_unit(site, row)
        if math.isnan(grid.power):
            return
        excess = imbalance(site, grid)
        # A utility meters whatever flows, also beyond a limit.
        exchange = grid.power if grid.connected and site.grid.mode != "islanded" else 0
        self.import_energy += site.hours * max(exchange, 0)
        self.export_energy += site.hours * max(-exchange, 0)
        price = grid.import_price if exchange > 0 else grid.export_price
        weight = site.grid.quadratic_cost * exchange + site.grid.linear_cost
        self.cost += site.hours * (price + weight) * exchange
        largest = max((row.power for row in units if row.power > 0), default=0)
        if not site.is_negligible(excess, largest):
            # What a silent unit does cannot be seen, and a deaf or held one cannot be moved.
            in_sight = all(row.heard for row in units)
            room = (
                sum(_room(site, row, excess) for row in units if row.status == "heard") * in_sight
            )
            self.unbalanced_steps += 1
            self.imbalance_energy += site.hours * abs(excess)
            self.avoidable_imbalance_energy += site.hours * min(abs(excess), room)
            self.worst_imbalance = max(self.worst_imbalance, abs(excess))

    def _add_unit(self, site: Site, row: Row) -> None:
        if row.kind == "battery":
            margin = ROUNDING * site.batteries[row.unit].capacity + 2e-9
            self.bound_violations += (
                row.soc < row.soc_low - margin or row.soc > row.soc_high + margin
            )
            self.sensor_alarms += row.sensor == "suspect"
        elif not math.isnan(row.power + row.available):
            withheld = site.hours * max(row.available - row.power, 0) * row.connected
            if row.kind == "pv":
                self.pv_energy += site.hours * row.available
                self.curtailed_energy += withheld
            else:
                self.load_energy += site.hours * row.available
                self.shed_energy += withheld


def imbalance(site: Site, grid: Row) -> float:
    """How far the exchange is outside what is allowed. Positive is a shortfall."""
    low, high = site.grid.exchange_range(bool(grid.connected))
    return grid.power - min(max(grid.power, low), high)


def _room(site: Site, row: Row, shortfall: float) -> float:
    """How much more this unit could have done, even allowing for its noise and disturbance."""
    unit, room = site.units[row.unit], 0.0
    if isinstance(unit, Battery):
        low, high = unit.limits
        energy = (row.soc - low if shortfall > 0 else high - row.soc) - 2 * unit.noise
        most = unit.sustainable_power(energy, site.hours, charging=shortfall < 0)
        room = most - math.copysign(1, shortfall) * row.power
    elif isinstance(unit, Pv):
        room = min(row.available, unit.power_max) - row.power if shortfall > 0 else row.power
    elif isinstance(unit, Load) and unit.priority is not None and shortfall > 0:
        room = row.power
    return room if room > 0 else 0
