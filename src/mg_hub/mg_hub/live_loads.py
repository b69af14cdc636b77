"""Runs `Tally` on a real flexible load, across restarts of its hub."""

import math
from dataclasses import replace

import numpy as np

from mg_common.messages import Duty, Readings
from mg_common.site import Site
from mg_hub.flexible_loads import Tally, flexible_fallback, spare_import
from mg_hub.ports import FlexiblePort
from mg_hub.saved_duties import Record

OVERLOAD_SECONDS = 8.0
"""The time that the batteries, and a late meter, have to bring the import within its limit."""
PAUSE_SECONDS = 60.0
"""Before a load that has given way takes more again, to spare its relay."""


class LiveLoad:
    def __init__(self, site: Site, port: FlexiblePort, saved: Record, age: float | None) -> None:
        """`saved` is `age` hours old. None is unknown."""
        self._site, self._port, self._unit = site, port, site.flexible_loads[port.name]
        self._tally = Tally(site, port.name, saved.duty, saved.deadline)
        self._step_began, self._power = saved.step_began, saved.power
        was_counting = saved.duty.running and self._is_open(saved.step_began)
        self._unwatched_hours = (age or 0.0) * was_counting
        """For which it may have gone on, since it was saved."""
        self._most = math.inf
        """What `import_max` leaves it."""
        self._overloaded_seconds = self._steady_seconds = 0.0

    @property
    def record(self) -> Record:
        return Record(self._tally.duty, self._tally.deadline, self._step_began, self._power)

    def begin_step(self, time: float) -> None:
        # A hub that restarts begins a step again, and the day's first would lose its count.
        if time != self._step_began:
            self._tally.begin_step(time)
        self._step_began, self._unwatched_hours = time, 0.0

    def elapse(self, seconds: float) -> None:
        is_on, power = self._port.is_on, self._port.power
        if math.isnan(power):
            return
        if is_on and self._unwatched_hours:
            self._tally.elapse(self._unwatched_hours, min(power, self._power), on=True)
        self._unwatched_hours, self._power = 0.0, power
        on = self._tally.duty.running if is_on is None else is_on
        self._tally.elapse(seconds / 3600, power, on=on)

    def give_way(self, seconds: float, exchange: float) -> None:
        """The grid meter reads `exchange`; NaN if there is no reading, or no utility."""
        spare = spare_import(self._site, self._port.name, exchange)
        self._overloaded_seconds = self._overloaded_seconds + seconds if spare < 0 else 0.0
        self._steady_seconds += seconds
        is_due = self._most < math.inf and self._steady_seconds > PAUSE_SECONDS
        if is_due or self._overloaded_seconds > OVERLOAD_SECONDS:
            most = self._power + spare
            # It may be a battery that makes room, so under the limit the order is tried again.
            self._most = (
                most if self._overloaded_seconds or most < self._unit.least_power else math.inf
            )
            self._overloaded_seconds = self._steady_seconds = 0.0

    def setpoint(self, order: float) -> float:
        """It stops when it has its energy, and does not wait for the end of the step."""
        is_wanted = order > 0 and self._tally.duty.received < self._unit.energy
        power = min(self._unit.within_limits(order), self._most)
        return self._unit.no_more_than(power) if is_wanted else 0.0

    def setpoint_without_time(self, readings: Readings) -> float:
        """Any moment may be just before its deadline, and the count may be yesterday's. So it
        runs as on a new day, whenever the site has room."""
        site, name = self._site, self._port.name
        opens = max(next(self._unit.days(site, 0)).start, 0) * site.step.total_seconds()
        units = [replace(u, duty=Duty()) if u.name == name else u for u in readings.units]
        return flexible_fallback(site, name, np.empty(0), Readings(readings.step, units, opens))

    def _is_open(self, time: float) -> bool:
        return math.isfinite(time) and 0 in next(self._unit.days(self._site, time))
