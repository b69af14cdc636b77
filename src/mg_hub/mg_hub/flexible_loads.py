"""Counts what a hub's flexible loads have had, and meets their deadlines when it is cut off."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mg_common.messages import Array, Duty, Readings, UnitReading
from mg_common.site import GRID, Site
from mg_common.units.flexible import MET
from mg_common.units.switched import switched

IDLE_SHARE, IDLE_HOURS = 0.2, 2 / 60
"""A load that takes under this share of its least power, for this long, wants nothing."""
PLENTY, LITTLE = 0.5, 0.1
"""Shares of the batteries' usable charge. In an island a load may go beyond its plan above the
first, and gives way altogether below the second."""


@dataclass
class Tally:
    """The simulator and the live hub both run this."""

    site: Site
    name: str
    duty: Duty = field(default_factory=Duty)
    deadline: float = -math.inf
    """Of the day that `duty` counts, in seconds since 1970."""
    _unused_hours: float = 0.0

    def begin_step(self, time: float) -> None:
        steps = next(self.site.flexible_loads[self.name].days(self.site, time))
        deadline = time + steps.stop * self.site.step.total_seconds()
        # Nothing counts before `from`, and a clock that is set a little starts no new day.
        if steps.start >= 0 or abs(deadline - self.deadline) > 12 * 3600:
            self.duty = replace(self.duty, received=0.0, idle=False)
        self.deadline = deadline

    def elapse(self, hours: float, power: float, *, on: bool) -> None:
        """It took `power` for these `hours`."""
        duty = switched(self.duty, on=on)
        is_unused = power < IDLE_SHARE * self.site.flexible_loads[self.name].least_power
        self._unused_hours = self._unused_hours + hours if on and is_unused else 0.0
        self.duty = replace(
            duty,
            hours=duty.hours + hours,
            received=duty.received + hours * max(power, 0),
            idle=is_unused and (duty.idle or self._unused_hours >= IDLE_HOURS),
        )


def spare_import(site: Site, name: str, exchange: float) -> float:
    """How much more a load could take within `import_max`, if the grid meter reads `exchange`.
    Negative if it must take less. Infinite if its hub has no such meter or limit."""
    meter, most = site.grid.meter, site.grid.import_max
    if not meter or meter.hub != site.units[name].hub or most is None or not site.acts_within_step:
        return math.inf
    spare = most + meter.noise - exchange
    return 0.0 if site.is_negligible(spare, most) else spare


def flexible_fallback(site: Site, name: str, stored: Array, readings: Readings) -> float:
    """The set-point without a fresh one. `stored` is what is left of its plan, if anything.

    Whatever that plan would leave lacking is taken at once, as far as the site has room.
    """
    unit = site.flexible_loads[name]
    duty = next(each.duty for each in readings.units if each.name == name) or Duty()
    steps = next(unit.days(site, readings.time))
    lack = unit.lacking(duty) / site.hours
    if 0 not in steps or not lack:
        return 0.0
    planned, later = stored[:1].sum(), stored[1 : steps.stop]
    room = _room(site, name, readings, float(planned), is_planned=len(stored) >= steps.stop)
    room = min(room, unit.power_max)
    after_plan = room * (steps.stop - 1 - len(later)) if len(stored) else 0
    wanted = min(max(planned, lack - later.sum() - after_plan), lack)
    if wanted <= MET * unit.energy / site.hours and not (unit.unbroken and duty.running):
        return 0.0
    return unit.within_limits(min(wanted, room)) if room >= unit.least_power else 0.0


def _room(site: Site, name: str, readings: Readings, planned: float, *, is_planned: bool) -> float:
    """The most that the load may take, by what its hub can see. It `is_planned` if its stored plan
    reaches its deadline."""
    unit, shown = site.flexible_loads[name], {each.name: each for each in readings.units}
    meter = shown.get(GRID)
    says_absent = any(each.utility == "absent" for each in shown.values())
    highest = site.grid.exchange_range(meter.connected if meter else not says_absent)[1]
    others = -sum(
        site.units[each.name].sign * each.available
        for each in shown.values()
        if each.name in site.forecast_units and each.connected and each.available >= 0
    )
    if highest > 0:
        others = max(others, _metered_others(site, name, shown))
        # The plan may count on a battery, or on anything else that is not among `others`.
        unseen = (n for n in site.units if n not in shown or n not in site.forecast_units)
        least = planned if any(site.units[each].sign > 0 for each in unseen) else 0.0
    else:
        # A plan that leaves it short may know that a generator elsewhere has failed.
        highest = _backing(site, shown, readings.time, only_seen=is_planned)
        least = _room_by_charge(site, shown, planned)
        if not highest:
            return least
    # Each takes its share by rating, since none knows what the others will do.
    rivals = sum(load.power_max for load in site.flexible_loads.values())
    share = (highest - others) * unit.power_max / rivals
    return max(least, share, min(highest - others, unit.least_power))


def _metered_others(site: Site, name: str, shown: dict[str, UnitReading]) -> float:
    """What the rest of the site draws, if the meter shows more than the hub's own units do."""
    loads = (each for each in site.forecast_units if site.units[each].sign < 0)
    if GRID not in shown or all(each in shown and shown[each].available >= 0 for each in loads):
        return -math.inf
    signs = {n: site.units[n].sign for n in shown if n == name or n in site.batteries} | {GRID: 1}
    now = [shown[each].power for each in signs]
    powers = [shown[each].delivered for each in signs] if None in now else now
    drawn = sum(sign * (power or 0) for sign, power in zip(signs.values(), powers, strict=True))
    return -math.inf if math.isnan(drawn) else drawn


def _backing(site: Site, shown: dict[str, UnitReading], time: float, *, only_seen: bool) -> float:
    """The power of the generators that start by themselves, and may run in this step."""
    step = time + np.array([0, site.step.total_seconds()])
    return sum(
        generator.power_max
        for name, generator in site.generators.items()
        if (shown[name].connected if name in shown else not only_seen)
        and generator.watched(site)
        and not generator.is_quiet(site, step)[0]
    )


def _room_by_charge(site: Site, shown: dict[str, UnitReading], planned: float) -> float:
    """In an island it gives way to the other loads as its hub's batteries empty."""
    batteries = {n: b for n, b in site.batteries.items() if n in shown and shown[n].connected}
    if not batteries:
        return planned
    charge = sum(shown[name].soc - battery.soc_min for name, battery in batteries.items())
    share = charge / sum(battery.limits[1] - battery.soc_min for battery in batteries.values())
    return math.inf if share > PLENTY else planned if share > LITTLE else 0.0
