"""The figures that judge a run."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from mg_common.site import GRID, Site
from mg_common.units import ByKind, Load
from mg_sim.results.balance import Balance
from mg_sim.results.rows import Row
from mg_sim.results.unserved import unserved_in

BOUND_TOLERANCE = 1e-7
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
    fuel: float = 0
    fuel_cost: float = 0
    running_hours: float = 0
    starts: int = 0
    flexible_energy: float = 0
    missed_energy: float = 0
    unserved_energy: float = 0
    dark_hours: float = 0

    def __post_init__(self) -> None:
        self.peaks: dict[str, float] = {}
        """The highest step of import in each calendar month, such as "2025-06"."""

    def figures(self) -> dict[str, float]:
        """As files give them."""
        return {key: round(value, 9) for key, value in asdict(self).items()}

    def add(self, site: Site, rows: list[Row], balance: Balance | None = None) -> None:
        """Counts in the rows of one step. Without a `balance` it is one tick."""
        units = [row for row in rows if row.unit != GRID]
        [grid] = (row for row in rows if row.unit == GRID)
        self.steps += 1
        self.degraded_steps += bool(grid.degraded)
        shed_before = self.shed_energy
        for row in units:
            _PARTS[row.kind].add(self, site, row)
        has_limit = site.grid.mode == "islanded" or site.grid.import_max is not None
        has_exchange = balance is not None or not site.is_negligible(grid.power, 0)
        # Most steps of most runs can have no unserved energy, so it is not worked out for them.
        if (has_limit and has_exchange) or not grid.connected or self.shed_energy > shed_before:
            lost = unserved_in(site, rows, balance)
            self.unserved_energy += site.hours * float(lost.power.mean())
            self.dark_hours += site.hours * float(lost.dark.mean())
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
    room = _PARTS[row.kind].room(site, row, shortfall)
    return room if room > 0 else 0


def _add_battery(summary: Summary, site: Site, row: Row) -> None:
    battery = site.batteries[row.unit]
    margin = BOUND_TOLERANCE * battery.capacity + 2e-9
    summary.bound_violations += row.soc < row.soc_low - margin or row.soc > row.soc_high + margin
    summary.sensor_alarms += row.sensor == "suspect"
    if not math.isnan(row.power):
        summary.wear_cost += battery.wear_cost * (site.hours * (max(row.power, 0) + row.cycled))


def _battery_room(site: Site, row: Row, shortfall: float) -> float:
    battery = site.batteries[row.unit]
    low, high = battery.limits
    energy = (row.soc - low if shortfall > 0 else high - row.soc) - 2 * battery.noise
    most = battery.sustainable_power(energy, site.hours, charging=shortfall < 0)
    if shortfall < 0:
        most = min(most, battery.steady_charging(row.soc + 2 * battery.noise, site.hours))
    return most - math.copysign(1, shortfall) * row.power


def _add_pv(summary: Summary, site: Site, row: Row) -> None:
    if not math.isnan(row.power + row.available):
        summary.pv_energy += site.hours * row.available
        summary.curtailed_energy += _withheld(site, row)


def _pv_room(site: Site, row: Row, shortfall: float) -> float:
    if not site.is_curtailable(row.unit):
        return 0
    rating = site.units[row.unit].rated_range[1]
    return min(row.available, rating) - row.power if shortfall > 0 else row.power


def _add_load(summary: Summary, site: Site, row: Row) -> None:
    if not math.isnan(row.power + row.available):
        summary.load_energy += site.hours * row.available
        summary.shed_energy += _withheld(site, row)


def _load_room(site: Site, row: Row, shortfall: float) -> float:
    load = site.units[row.unit]
    may_shed = isinstance(load, Load) and load.priority is not None
    return row.power if may_shed and shortfall > 0 else 0


def _add_generator(summary: Summary, site: Site, row: Row) -> None:
    summary.starts += row.starts
    if not math.isnan(row.fuel + row.running):
        summary.fuel += row.fuel
        summary.fuel_cost += site.generators[row.unit].fuel_price * row.fuel
        summary.running_hours += site.hours * row.running


def _generator_room(site: Site, row: Row, shortfall: float) -> float:
    """A row does not show whether it was free to start or stop, or still warming up."""
    unit = site.generators[row.unit]
    if row.running < 1 or row.starts or unit.warm_up > site.step:
        return 0
    return unit.power_max - row.power if shortfall > 0 else row.power - unit.least_power


def _add_flexible(summary: Summary, site: Site, row: Row) -> None:
    if not math.isnan(row.power):
        summary.flexible_energy += site.hours * row.power
    if not math.isnan(row.missed):
        summary.missed_energy += row.missed
        summary.unserved_energy += row.missed


def _flexible_room(site: Site, row: Row, shortfall: float) -> float:
    return row.power if shortfall > 0 else 0


def _withheld(site: Site, row: Row) -> float:
    return site.hours * max(row.available - row.power, 0) * row.connected


class _Part(NamedTuple):
    add: Callable[[Summary, Site, Row], None]
    room: Callable[[Site, Row, float], float]


_PARTS = ByKind(
    "part in a summary",
    battery=_Part(_add_battery, _battery_room),
    pv=_Part(_add_pv, _pv_room),
    load=_Part(_add_load, _load_room),
    generator=_Part(_add_generator, _generator_room),
    flexible=_Part(_add_flexible, _flexible_room),
)
