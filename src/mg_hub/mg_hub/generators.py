"""Starts and stops a hub's generators. The simulator and the live hub both run this."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mg_common.messages import Array, Duty, Readings
from mg_common.site import Site
from mg_common.units.generator import HOUR
from mg_common.units.switched import switched

ROUNDING = 1e-6


class Formers(NamedTuple):
    """The hub's forming batteries together, while there is no utility."""

    charge: float
    """As they read it. NaN if none of them is connected."""
    lack: float
    """The power that they and the hub's generators have to supply between them."""


class Starter:
    """Call `begin_step` once a step, and then `commands` and `elapse` in turn, however often."""

    def __init__(self, site: Site, hub: str) -> None:
        self._site = site
        self._units = {name: unit for name, unit in site.generators.items() if unit.hub == hub}
        self._levels = {name: unit.charge_levels(site) for name, unit in self._units.items()}
        formers = [b for b in site.batteries.values() if b.grid_forming and b.hub == hub]
        self._rating = sum(battery.power_max for battery in formers)
        self._empty = sum(battery.soc_min + battery.noise for battery in formers)
        self._capacity = sum(battery.capacity for battery in formers)
        self._efficiency = min((battery.discharge_efficiency for battery in formers), default=1)
        self._rescuing: set[str] = set()
        self.duties = dict.fromkeys(self._units, Duty())

    def begin_step(self) -> None:
        """A generator that the hub started is reported now, so orders count for it again."""
        self._rescuing.clear()

    def commands(
        self, orders: Mapping[str, float], formers: Formers | None, time: float, hours: float
    ) -> dict[str, float]:
        """The power of each generator in `orders` for the next `hours`; 0 is off. No order breaks
        `run_min` or `rest_min`, or lets the `formers` run out."""
        told = {name: self._obeyed(name, order, time) for name, order in orders.items()}
        for name in sorted(told, key=lambda name: not told[name]) if formers else ():
            unit, duty = self._units[name], self.duties[name]
            may_run = duty.running or unit.hours_locked(duty) < ROUNDING
            if formers and may_run and self._is_needed(name, formers, sum(told.values()), hours):
                told[name] = unit.power_max
                self._rescuing.add(name)
        for name, power in told.items():
            duty = switched(self.duties[name], on=power > 0)
            is_own_start = name in self._rescuing and not orders[name] > 0
            self.duties[name] = replace(duty, by_hub=duty.by_hub or is_own_start)
        return told

    def elapse(self, hours: float) -> None:
        self.duties = {n: replace(d, hours=d.hours + hours) for n, d in self.duties.items()}

    def observe(self, name: str, *, works: bool) -> None:
        """Whether a generator that is switched on, and has had time to warm up, gives power."""
        self.duties[name] = replace(switched(self.duties[name], on=works), failed=not works)
        if not works:
            self._rescuing.discard(name)

    def trip(self, name: str) -> None:
        """It is disconnected, and so has stopped. Leave it out of `orders` meanwhile."""
        self.duties[name] = switched(self.duties[name], on=False)
        self._rescuing.discard(name)

    def _obeyed(self, name: str, order: float, time: float) -> float:
        unit, duty = self._units[name], self.duties[name]
        if name in self._rescuing:
            return unit.power_max
        if unit.hours_locked(duty) >= ROUNDING:
            on = duty.running
        elif duty.failed:
            # No plan counts on it any more, so only a try can show that it has been mended.
            on = duty.running or not unit.is_quiet(self._site, time + np.arange(2.0))[0]
        else:
            on = order > 0
        return unit.within_limits(order) if on else 0.0

    def _is_needed(self, name: str, formers: Formers, given: float, hours: float) -> bool:
        if math.isnan(formers.charge):
            return not given  # Nothing else forms the grid.
        power, rounding = formers.lack - given, ROUNDING * self._capacity
        warm_up = 0 if self.duties[name].running else self._units[name].warm_up / HOUR
        drain = power / self._efficiency
        level = max(self._levels[name][0], self._empty + drain * warm_up)
        is_falling = drain * hours > rounding and formers.charge - drain * hours < level - rounding
        return is_falling or power > self._rating * (1 + ROUNDING)


def generator_fallback(site: Site, name: str, stored: Array, readings: Readings) -> float:
    """The set-point without a fresh one. `stored` is what is left of its plan, if anything."""
    unit, shown = site.generators[name], {each.name: each for each in readings.units}
    duty = shown[name].duty or Duty()
    order = float(stored[0]) if len(stored) else unit.safe_setpoint(site)
    formers = [shown[each] for each in unit.watched(site) if each in shown]
    is_low = sum(each.soc for each in formers) < unit.charge_levels(site)[1]
    if duty.by_hub and is_low and all(each.utility != "present" for each in formers):
        return unit.power_max
    on = duty.running if unit.steps_locked(duty, site) else order > 0
    return unit.within_limits(order) if on and not duty.failed else 0.0
