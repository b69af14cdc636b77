"""The figures that judge a run."""

import math
from dataclasses import dataclass

import numpy as np

from mg_common.site import Site
from mg_common.units import Battery, Load, Pv
from mg_sim.results.balance import Balance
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
    blackout_hours: float = 0
    peak_cost: float = 0
    wear_cost: float = 0

    def __post_init__(self) -> None:
        self.peaks: dict[str, float] = {}
        """The highest step of import in each calendar month, such as "2025-06"."""

    def add(self, site: Site, rows: list[Row], balance: Balance | None = None) -> None:
        """Counts in one step, whose last row is the grid's. Without a `balance` it is one tick."""
        *units, grid = rows
        self.steps += 1
        self.degraded_steps += bool(grid.degraded)
        for row in units:
            self._add_unit(site, row)
        if math.isnan(grid.power):
            return
        ticks = [(grid.power, grid.import_price, grid.export_price)]
        if balance is not None:
            ticks = np.transpose(
                [balance.exchange, balance.import_price, balance.export_price]
            ).tolist()
        hours, present = site.hours / len(ticks), bool(grid.connected)
        # A utility meters whatever flows, also beyond a limit.
        if present and site.grid.mode != "islanded":
            for tick in ticks:
                self._add_exchange(site, hours, *tick, grid.cycled if balance is None else 0)
            self._add_peak(site, grid)

        largest = max((row.power for row in units if row.power > 0), default=0)
        low, high = site.grid.exchange_range(present)
        excesses = [power - min(max(power, low), high) for power, *_ in ticks]
        excesses = [e for e in excesses if e and not site.is_negligible(e, largest)]
        self.unbalanced_steps += bool(excesses)
        self.worst_imbalance = max([self.worst_imbalance, *map(abs, excesses)])
        self.blackout_hours += hours * len(excesses) * site.is_formed(present)
        self.imbalance_energy += hours * sum(map(abs, excesses))
        # What a silent unit does cannot be seen, and a deaf or held one cannot be moved.
        if len(excesses) == len(ticks) and all(row.heard for row in units):
            # A mean power shows room only for what lasted the whole step.
            lasting = max(min(excesses), 0) + min(max(excesses), 0)
            room = _site_room(site, units, lasting)
            self.avoidable_imbalance_energy += site.hours * min(abs(lasting), room)

    def _add_exchange(
        self,
        site: Site,
        hours: float,
        exchange: float,
        buying: float,
        selling: float,
        cycled: float,
    ) -> None:
        """`cycled` flowed each way besides."""
        imported, exported = max(exchange, 0) + cycled, max(-exchange, 0) + cycled
        self.import_energy += hours * imported
        self.export_energy += hours * exported
        weight = site.grid.quadratic_cost * exchange + site.grid.linear_cost
        self.cost += hours * (buying * imported - selling * exported + weight * exchange)

    def _add_peak(self, site: Site, grid: Row) -> None:
        """A month that the run only touches is billed in full."""
        month, imported = grid.time[: len("2025-06")], max(grid.power, 0) + grid.cycled
        if imported > self.peaks.get(month, -1):
            self.peaks[month] = imported
            billed = sum(max(peak, site.grid.peak_min) for peak in self.peaks.values())
            self.peak_cost = site.grid.peak_price * billed

    def _add_unit(self, site: Site, row: Row) -> None:
        if row.kind == "battery":
            margin = ROUNDING * site.batteries[row.unit].capacity + 2e-9
            self.bound_violations += (
                row.soc < row.soc_low - margin or row.soc > row.soc_high + margin
            )
            self.sensor_alarms += row.sensor == "suspect"
            if not math.isnan(row.power):
                discharged = site.hours * (max(row.power, 0) + row.cycled)
                self.wear_cost += site.batteries[row.unit].wear_cost * discharged
        elif not math.isnan(row.power + row.available):
            withheld = site.hours * max(row.available - row.power, 0) * row.connected
            if row.kind == "pv":
                self.pv_energy += site.hours * row.available
                self.curtailed_energy += withheld
            else:
                self.load_energy += site.hours * row.available
                self.shed_energy += withheld


def _site_room(site: Site, units: list[Row], shortfall: float) -> float:
    """How much more the units could have done together, within their inverters' limits."""
    rooms = {row.unit: _room(site, row, shortfall) for row in units if row.status == "heard"}
    power, room = {row.unit: row.power for row in units}, sum(rooms.values())
    for inverter in site.inverters.values():
        used = math.copysign(1, shortfall) * sum(power[name] for name in inverter.units)
        behind = sum(rooms.get(name, 0) for name in inverter.units)
        room -= max(behind - max(inverter.power_max - used, 0), 0)
    return max(room, 0)


def _room(site: Site, row: Row, shortfall: float) -> float:
    """How much more this unit could have done, even allowing for its noise and disturbance."""
    unit, room = site.units[row.unit], 0.0
    if isinstance(unit, Battery):
        low, high = unit.limits
        energy = (row.soc - low if shortfall > 0 else high - row.soc) - 2 * unit.noise
        most = unit.sustainable_power(energy, site.hours, charging=shortfall < 0)
        if shortfall < 0:
            most = min(most, unit.steady_charging(row.soc + 2 * unit.noise, site.hours))
        room = most - math.copysign(1, shortfall) * row.power
    elif isinstance(unit, Pv) and unit.curtailable:
        room = min(row.available, unit.power_max) - row.power if shortfall > 0 else row.power
    elif isinstance(unit, Load) and unit.priority is not None and shortfall > 0:
        room = row.power
    return room if room > 0 else 0
