"""A live hub's generators and flexible loads: what they are told, reported and remembered as."""

import math
import time
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mg_common.messages import NO_STEP, Readings
from mg_common.site import GRID, Site
from mg_hub.equipment import Equipment
from mg_hub.generators import generator_fallback
from mg_hub.live_generators import LiveGenerators
from mg_hub.live_loads import LiveLoad
from mg_hub.ports import FlexiblePort, GeneratorPort
from mg_hub.saved_duties import DutyFile, Record

FIRST_ANSWER_SECONDS = 10.0
"""How long a controller has to answer, before a hub that has started acts on its own."""


@dataclass(frozen=True)
class Orders:
    """What a hub that knows the time has for this step."""

    time: float
    setpoints: Mapping[str, float]
    cut_off: Container[str]
    """The units whose set-point is not a fresh one."""


class Duties:
    """Call `elapse` before each of the others. `now` is always the machine's uptime."""

    def __init__(
        self, site: Site, hub: str, equipment: Equipment, file: DutyFile, now: float
    ) -> None:
        self._site, self._equipment, self._file = site, equipment, file
        saved, age = file.load(now)
        duties = {name: record.duty for name, record in saved.items()}
        self._generators = LiveGenerators(site, hub, equipment.ports(GeneratorPort), duties, age)
        self._loads = {
            name: LiveLoad(site, port, saved.get(name, Record()), age)
            for name, port in equipment.ports(FlexiblePort).items()
        }
        self.names = self._generators.duties.keys() | self._loads.keys()
        self._started = self._now = now
        self._began = -math.inf
        self._left_alone: set[str] = set()
        self._reported: set[str] = set()
        self._answered: set[str] = set()
        """The units that had a fresh set-point in the last step, or have one in this."""
        self._told: dict[str, float] = {}
        self._own_orders: dict[str, float] | None = None
        """For a step of the hub's own, while it does not know the time."""

    @property
    def failures(self) -> list[str]:
        failed = (name for name, duty in self._generators.duties.items() if duty.failed)
        return [f"{name} has failed to start, and will be tried again" for name in failed]

    def elapse(self, now: float, left_alone: set[str]) -> None:
        """A unit that is `left_alone` is only watched."""
        seconds, self._now, self._left_alone = now - self._now, now, left_alone
        if not self.names:
            return
        self._generators.elapse(seconds, seen := self._equipment.glimpses(), left_alone)
        meter = seen.get(GRID)
        for load in self._loads.values():
            load.elapse(seconds)
            load.give_way(seconds, meter.power if meter and meter.connected else math.nan)

    def begin_step(self, readings: Readings) -> Readings:
        """Gives them with their duties."""
        self._own_orders = None
        for load in self._loads.values():
            load.begin_step(readings.time)
        return self._begin(readings)

    def setpoints(self, orders: Orders | None) -> dict[str, float]:
        """`orders` is None while the time is unknown. A unit that gets none is not written to."""
        if not self.names:
            return {}
        wanted = self._in_force(orders) if orders else self._without_time()
        free = self.names - self._left_alone
        # The machine's own clock decides no more than whether a retry waits for quiet hours.
        told = self._generators.setpoints(
            {name: wanted.get(name) for name in self._generators.duties if name in free},
            orders.time if orders else time.time(),
        )
        for name in free & self._loads.keys():
            if (order := wanted.get(name, self._told.get(name))) is not None:
                told[name] = self._loads[name].setpoint(order) if orders else order
        self._told = told
        self._file.save_if_due(self._records(), self._now)
        return told

    def save(self) -> None:
        if self.names:
            self._file.save(self._records(), self._now)

    def _records(self) -> dict[str, Record]:
        generators = {name: Record(duty) for name, duty in self._generators.duties.items()}
        return generators | {name: load.record for name, load in self._loads.items()}

    def _begin(self, readings: Readings) -> Readings:
        self._generators.begin_step()
        self._began, self._reported = self._now, {unit.name for unit in readings.units}
        duties = {name: record.duty for name, record in self._records().items()}
        units = [
            replace(unit, duty=duty, connected=not duty.failed)
            if (duty := duties.get(unit.name))
            else unit
            for unit in readings.units
        ]
        return replace(readings, units=units)

    def _in_force(self, orders: Orders) -> dict[str, float]:
        """A stored order waits while a fresh one may still come. Otherwise a generator could be
        started or stopped a second before the controller says the opposite, and be held to it."""
        fresh = {name for name in self.names if name not in orders.cut_off}
        is_overdue = self._now - self._began > 2 * self._site.report_window
        self._answered = fresh if is_overdue else self._answered | fresh
        # A load that is cut off does not wait, since its last step may end at its deadline.
        waiting = set() if is_overdue else self._answered | self._generators.duties.keys()
        due = fresh | (self.names & self._reported) - waiting
        return {name: orders.setpoints[name] for name in due & orders.setpoints.keys()}

    def _without_time(self) -> dict[str, float]:
        if self._now - self._started < FIRST_ANSWER_SECONDS:
            return {}
        is_over = self._now - self._began >= self._site.step.total_seconds()
        has_newcomer = not self._equipment.glimpses().keys() <= self._reported
        if self._own_orders is None or is_over or has_newcomer:
            readings = self._begin(self._equipment.readings(NO_STEP, set(), whole_step=False))
            self._reported |= self._equipment.glimpses().keys()
            shown = {unit.name for unit in readings.units}
            self._own_orders = {
                name: generator_fallback(self._site, name, np.empty(0), readings)
                for name in shown & self._generators.duties.keys()
            } | {
                name: self._loads[name].setpoint_without_time(readings)
                for name in shown & self._loads.keys()
            }
        return self._own_orders
