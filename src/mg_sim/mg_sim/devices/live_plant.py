"""The physics of `mg_sim.plant` in continuous time. Powers are in `power_unit`."""

import math

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array
from mg_common.site import GRID
from mg_sim.faults import Conditions
from mg_sim.plant import Noise, default_setpoints, possible_power, soc_after
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather

INSTANT = 0.01 / 3600
"""The hours for which a battery must be able to keep up the power that it shows."""


class LivePlant:
    def __init__(self, scenario: Scenario, weather: Weather) -> None:
        self.scenario = scenario
        self.now = 0.0
        """Seconds since the scenario's start."""
        self._weather = weather
        self._layout = layout = Layout(scenario)
        self._battery_index = {name: index for index, name in enumerate(scenario.batteries)}
        self._soc = np.array([scenario.initial_soc(name) for name in scenario.batteries])
        self._defaults = default_setpoints(layout)
        self._setpoints = np.full(len(layout), np.nan)
        self._setpoints_end = np.full(len(layout), np.inf)
        self._setpoints_afterwards = np.full(len(layout), np.nan)
        meter = scenario.grid.meter
        self._noises = (
            Noise(scenario, 1, layout.batteries.disturbance),
            Noise(scenario, 2, layout.batteries.noise),
            Noise(scenario, 3, np.array([meter.noise if meter else 0])),
        )
        self._begin(0)
        self._settle()

    @property
    def is_over(self) -> bool:
        return self.now >= self.scenario.simulation.duration.total_seconds()

    def advance(self, now: float) -> None:
        """Goes in stretches within which nothing changes, so it may be called at any rate."""
        while self.now < now and not self.is_over:
            step_end = ((self._step + 1) * self.scenario.step).total_seconds()
            until = min(now, step_end, float(self._setpoints_end.min()))
            if (hours := (until - self.now) / 3600) > 0:
                power = self._power_for(hours)
                self._soc = soc_after(self._layout, self._soc, power, self._disturbance, hours)
                self.now = until
            ended = self._setpoints_end <= self.now
            self._setpoints[ended] = self._setpoints_afterwards[ended]
            self._setpoints_end[ended] = np.inf
            if self.now >= step_end and self._step + 1 < self.scenario.steps:
                self._begin(self._step + 1)
        self._settle()

    def command(
        self, name: str, setpoint: float, until: float = math.inf, afterwards: float = math.nan
    ) -> None:
        """A set-point of NaN is none: the unit does what it would on its own."""
        index = self._layout.index[name]
        self._setpoints[index] = setpoint
        self._setpoints_end[index] = until
        self._setpoints_afterwards[index] = afterwards
        self._settle()

    def setpoint(self, name: str) -> float:
        """NaN if none is in force."""
        return math.nan if name == GRID else float(self._setpoints[self._layout.index[name]])

    def power(self, name: str) -> float:
        if name == GRID:
            return float(-self._layout.sign @ self._power)
        return float(self._power[self._layout.index[name]])

    def largest_power(self, name: str) -> float:
        """The most that can ever flow through a unit, or the grid, in either direction."""
        largest = self._layout.power_max.copy()
        loads = np.isinf(largest[self._layout.forecast])
        largest[self._layout.load] = np.abs(self._weather.actual[loads]).max(axis=1)
        return float(largest.sum() if name == GRID else largest[self._layout.index[name]])

    def soc(self, name: str) -> float:
        """The true charge; NaN for anything but a battery."""
        index = self._battery_index.get(name)
        return math.nan if index is None else float(self._soc[index])

    def noise(self, name: str) -> float:
        """This step's error in a battery's charge, or in the grid meter's power."""
        if name == GRID:
            return float(self._meter_noise[0])
        return float(self._soc_noise[self._battery_index[name]])

    def sensor_offset(self, name: str) -> float:
        return sum(self._conditions.amounts("sensor").get(name, []))

    def is_connected(self, name: str) -> bool:
        return name not in self._conditions.disconnected

    def is_dead(self, name: str) -> bool:
        return name in self._conditions.amounts("dead")

    def _begin(self, step: int) -> None:
        self._step = step
        self._conditions = Conditions(self.scenario, self.scenario.faults, step)
        self._connected = np.array([self.is_connected(name) for name in self._layout.names])
        self._available = np.full(len(self._layout), np.nan)
        self._available[self._layout.forecast] = self._weather.actual[:, step]
        self._disturbance, self._soc_noise, self._meter_noise = (n.draw() for n in self._noises)

    def _settle(self) -> None:
        self._power = self._power_for(INSTANT)

    def _power_for(self, hours: float) -> Array:
        setpoints = np.where(np.isnan(self._setpoints), self._defaults, self._setpoints)
        power = possible_power(self._layout, setpoints, self._available, self._soc, hours)
        return np.where(self._connected, power, 0.0)
