"""The simulated site in continuous time, with devices that lag. Powers are in `power_unit`."""

import math
from collections import deque

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array
from mg_common.site import GRID
from mg_sim.faults import Conditions
from mg_sim.noise import site_noises
from mg_sim.physics import closing_power, default_setpoints, form_bus, possible_power, soc_after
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
        self._acting = self._setpoints.copy()
        """The set-points that the devices have got round to."""
        self._pending: deque[tuple[float, int, float]] = deque()
        """When an inverter will act on a set-point, its index, and that set-point."""
        self._exchanges: deque[tuple[float, float]] = deque()
        """From when the meter will show a power, and that power."""
        self._noises = site_noises(scenario, layout.batteries)
        self._begin(0)
        self._settle()

    @property
    def is_over(self) -> bool:
        return self.now >= self.scenario.simulation.duration.total_seconds()

    def advance(self, now: float) -> None:
        """Goes in stretches within which nothing changes, so it may be called at any rate."""
        scenario = self.scenario
        while self.now < now and not self.is_over:
            tick_end = ((self._tick + 1) * scenario.tick).total_seconds()
            acts = self._pending[0][0] if self._pending else math.inf
            until = min(now, tick_end, acts, float(self._setpoints_end.min()))
            if (hours := (until - self.now) / 3600) > 0:
                power, _ = self._power_for(hours)
                self._soc = soc_after(self._layout, self._soc, power, self._disturbance, hours)
                self.now = until
            for index in np.flatnonzero(self._setpoints_end <= self.now).tolist():
                self._setpoints_end[index] = np.inf
                self._change(index, float(self._setpoints_afterwards[index]))
            if self.now >= tick_end and not self.is_over:
                self._begin(self._tick + 1)
            self._settle()

    def command(
        self, name: str, setpoint: float, until: float = math.inf, afterwards: float = math.nan
    ) -> None:
        """A set-point of NaN is none: the unit does what it would on its own."""
        index = self._layout.index[name]
        self._change(index, setpoint)
        self._setpoints_end[index] = until
        self._setpoints_afterwards[index] = afterwards
        self._settle()

    def setpoint(self, name: str) -> float:
        """NaN if none is in force."""
        return math.nan if name == GRID else float(self._setpoints[self._layout.index[name]])

    def power(self, name: str) -> float:
        """As in `units.csv`: in a blackout, what the loads lack is the grid's."""
        if name == GRID:
            return closing_power(self._layout, self._power)
        return float(self._power[self._layout.index[name]])

    def measured(self, name: str) -> float:
        """What its own meter shows, but for noise."""
        if name == GRID:
            return self._exchanges[0][1]
        is_load = self.scenario.units[name].kind == "load"
        return self.power(name) * (self._supplied if is_load else 1)

    @property
    def is_formed(self) -> bool:
        return self.scenario.is_formed(self.is_connected(GRID))

    def largest_power(self, name: str) -> float:
        """The most that can ever flow through a unit, or the grid, in either direction."""
        largest = self._layout.power_max.copy()
        loads = np.isinf(largest[self._layout.forecast])
        largest[self._layout.load] = self._weather.peaks[loads]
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

    def _begin(self, tick: int) -> None:
        self._tick = tick
        step, place = divmod(tick, self.scenario.ticks_per_step)
        self._available = np.full(len(self._layout), np.nan)
        self._available[self._layout.forecast] = self._weather.within(step)[0][place]
        if not place:
            self._conditions = Conditions(self.scenario, self.scenario.faults, step)
            self._connected = np.array([self.is_connected(name) for name in self._layout.names])
            self._disturbance, self._soc_noise, self._meter_noise = (n.draw() for n in self._noises)

    def _change(self, index: int, setpoint: float) -> None:
        self._setpoints[index] = setpoint
        if index in self._layout.load:
            self._acting[index] = setpoint
        else:
            lag = self.scenario.simulation.inverter_lag.total_seconds()
            self._pending.append((self.now + lag, index, setpoint))

    def _settle(self) -> None:
        while self._pending and self._pending[0][0] <= self.now:
            _, index, setpoint = self._pending.popleft()
            self._acting[index] = setpoint
        self._power, self._supplied = self._power_for(INSTANT)
        shown, lag = self._exchanges, self.scenario.simulation.meter_lag.total_seconds()
        exchange = 0.0 if self.is_formed else self.power(GRID)
        if not shown or exchange != shown[-1][1]:
            shown.append((self.now + lag, exchange))
        while len(shown) > 1 and shown[1][0] <= self.now:
            shown.popleft()

    def _power_for(self, hours: float) -> tuple[Array, float]:
        """Each unit's power, and the share of the loads' that is supplied."""
        layout, connected = self._layout, self._connected
        setpoints = np.where(np.isnan(self._acting), self._defaults, self._acting)
        power = np.clip(
            setpoints, *possible_power(layout, self._available, self._soc, connected, hours)
        )
        return (
            form_bus(layout, power, self._soc, connected, hours) if self.is_formed else (power, 1)
        )
