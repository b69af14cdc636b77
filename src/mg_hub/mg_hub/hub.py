"""A hub's behaviour: report, obey, and follow the stored plan when cut off."""

import numpy as np

from mg_common.layout import Batteries
from mg_common.limits import safe_power
from mg_common.messages import (
    NO_STEP,
    Array,
    ControlSequence,
    Measurement,
    Readings,
    Setpoint,
    UnitReport,
    UnitSetpoint,
)
from mg_common.plans import safe_setpoint, stored_setpoints
from mg_common.site import GRID, Site


class Hub:
    """In each step: `report`, then `receive` whatever arrives, then `commands`."""

    def __init__(self, site: Site, name: str) -> None:
        self._site = site
        self._name = name
        self._units = [unit for unit in site.hubs[name] if unit != GRID]
        self._batteries = Batteries(
            {unit: site.batteries[unit] for unit in self._units if unit in site.batteries}
        )
        self._plans: dict[str, tuple[int, Array]] = {}
        self._step = NO_STEP
        self._fallback: dict[str, float] = {}
        self._fresh: dict[str, float] = {}
        self._planned: set[str] = set()
        self.cut_off: list[str] = []
        """The units that had no fresh set-point when they were last commanded."""

    def report(self, readings: Readings) -> Measurement:
        """Begins a step. Every unit is on its stored plan until a set-point arrives."""
        self._step, self._fresh = readings.step, {}
        self._planned = set(self._plans)
        self._fallback = {unit: self._stored_setpoint(unit) for unit in self._units}
        if self._site.parts.guards_stored_plan:
            self._guard_batteries(readings)
        reports = [
            UnitReport(
                name=unit.name,
                connected=unit.connected,
                available=unit.available,
                soc=unit.soc,
                delivered=unit.delivered,
                plan_start=self._plan_start(unit.name),
                fallback=self._fallback.get(unit.name, np.nan),
                held=unit.held,
                guessed=unit.guessed,
            )
            for unit in readings.units
        ]
        return Measurement(readings.step, self._name, reports)

    def receive(self, message: Setpoint | ControlSequence) -> None:
        """Takes a set-point for this step or a newer plan, and ignores anything older."""
        if isinstance(message, ControlSequence):
            for series in message.units:
                if message.start > self._plan_start(series.name):
                    self._plans[series.name] = message.start, series.power
        elif message.step == self._step:
            self._fresh |= {unit.name: unit.setpoint for unit in message.units}

    def commands(self) -> Setpoint:
        """What the devices are to do in this step."""
        self.cut_off = [unit for unit in self._units if unit not in self._fresh]
        following = self._fallback | self._fresh
        return Setpoint(
            self._step, self._name, [UnitSetpoint(u, following[u]) for u in self._units]
        )

    @property
    def ordered(self) -> set[str]:
        """The units that have a set-point for this step, fresh or from a plan."""
        return self._fresh.keys() | self._planned

    def holds_plan_after(self, step: int) -> bool:
        return any(start > step for start, _ in self._plans.values())

    def forget_plans(self) -> None:
        self._plans.clear()

    def _plan_start(self, unit: str) -> int:
        return self._plans[unit][0] if unit in self._plans else NO_STEP

    def _stored_setpoint(self, unit: str) -> float:
        if not NO_STEP < self._plan_start(unit) <= self._step:
            return safe_setpoint(self._site, unit)
        start, plan = self._plans[unit]
        return float(stored_setpoints(self._site, unit, plan, self._step - start, 1)[0])

    def _guard_batteries(self, readings: Readings) -> None:
        batteries = self._batteries
        measured = {unit.name: unit.soc for unit in readings.units}
        soc = np.array([measured.get(name, np.nan) for name in batteries.names])
        low, high = soc - batteries.noise, soc + batteries.noise
        # Without a reading nothing but rest is known to be safe.
        least, most = np.nan_to_num(safe_power(batteries, low, high, self._site.hours))
        for name, lowest, highest in zip(batteries.names, least, most, strict=True):
            self._fallback[name] = float(min(max(self._fallback[name], lowest), highest))
