"""The physics: one bus, and batteries whose charge is disturbed and read with noise."""

import numpy as np

from mg_common.layout import Indices, Layout
from mg_common.messages import Array, Outcome, Readings, Setpoint, UnitOutcome, UnitReading
from mg_common.site import GRID
from mg_sim.faults import Conditions
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather

MEAN_STRETCH = 24
"""The steps for which extreme noise keeps its sign, on average."""


class Noise:
    """Errors within `bounds`, the same for a seed whatever else happens."""

    def __init__(self, scenario: Scenario, stream: int, bounds: Array) -> None:
        self._kind = scenario.simulation.noise
        self._random = np.random.default_rng([scenario.simulation.seed, stream])
        self._bounds = bounds
        self._signs: Array = self._random.choice([-1.0, 1.0], len(bounds))

    def draw(self) -> Array:
        draws = self._random.random(len(self._bounds))
        if self._kind == "extreme":
            self._signs[draws < 1 / MEAN_STRETCH] *= -1
            return self._bounds * self._signs
        return self._bounds * (2 * draws - 1) * (self._kind == "uniform")


def default_setpoints(layout: Layout) -> Array:
    """Without its hub a device does what it would on its own: a battery rests, the rest run."""
    setpoints = np.full(len(layout), np.inf)
    setpoints[layout.battery] = 0
    return setpoints


def possible_power(
    layout: Layout, setpoints: Array, available: Array, soc: Array, hours: float
) -> Array:
    """The power nearest to its set-point that each unit can keep up for `hours`."""
    batteries = layout.batteries
    least, most = np.zeros(len(layout)), np.minimum(available, layout.power_max)
    filling, emptying = batteries.power_for(np.array([soc - batteries.capacity, soc]) / hours)
    least[layout.battery] = np.maximum(-batteries.power_max, filling)
    most[layout.battery] = np.minimum(batteries.power_max, emptying)
    return np.clip(setpoints, least, most)


def soc_after(layout: Layout, soc: Array, power: Array, disturbance: Array, hours: float) -> Array:
    """x' = x - hours * (drain(power) + w), from empty to full. `power` is over all units."""
    moved = soc - hours * (layout.batteries.drain(power[layout.battery]) + disturbance)
    return np.clip(moved, 0, layout.batteries.capacity)


class Plant:
    def __init__(self, scenario: Scenario, weather: Weather) -> None:
        self._scenario = scenario
        self._weather = weather
        self._layout = layout = Layout(scenario)
        self._soc = np.array([scenario.initial_soc(name) for name in scenario.batteries])
        self._disturbance = Noise(scenario, 1, layout.batteries.disturbance)
        self._noise = Noise(scenario, 2, layout.batteries.noise)
        meter = scenario.grid.meter
        self._meter_noise = Noise(scenario, 3, np.array([meter.noise if meter else 0]))
        self._delivered = np.full(len(layout) + 1, np.nan)
        self._were_down: set[str] = set()

    def readings(self, step: int, conditions: Conditions) -> dict[str, Readings]:
        """What the devices show to each hub that is running."""
        layout = self._layout
        soc = self._over_units(layout.battery, self._soc + self._noise.draw())
        for name, offsets in conditions.amounts("sensor").items():
            soc[layout.index[name]] += sum(offsets)
        available = self._over_units(layout.forecast, self._weather.actual[:, step])
        delivered = self._delivered.copy()
        delivered[-1] += self._meter_noise.draw()[0]

        def reading(name: str, hub: str) -> UnitReading:
            index = layout.index.get(name, -1)
            return UnitReading(
                name=name,
                connected=name not in conditions.disconnected,
                available=float(available[index]),
                soc=float(soc[index]),
                delivered=np.nan if hub in self._were_down else float(delivered[index]),
            )

        return {
            hub: Readings(step, [reading(name, hub) for name in units])
            for hub, units in self._scenario.hubs.items()
            if hub not in conditions.down
        }

    def advance(self, step: int, conditions: Conditions, commands: list[Setpoint]) -> Outcome:
        """Equations 1.4, 1.5 and 3.1. The grid closes the balance."""
        layout, hours = self._layout, self._scenario.hours
        setpoints = default_setpoints(layout)
        for unit in (unit for command in commands for unit in command.units):
            setpoints[layout.index[unit.name]] = unit.setpoint

        available = self._over_units(layout.forecast, self._weather.actual[:, step])
        names = [*layout.names, GRID]
        connected = [name not in conditions.disconnected for name in names]
        power = possible_power(layout, setpoints, available[:-1], self._soc, hours) * connected[:-1]

        self._delivered = np.append(power, -layout.sign @ power)
        self._were_down = conditions.down
        columns = (
            np.append(setpoints, np.nan),
            self._delivered,
            available,
            self._over_units(layout.battery, self._soc),
        )
        units = zip(names, connected, *(values.tolist() for values in columns), strict=True)
        outcome = Outcome(
            step,
            self._scenario.time_of(step).timestamp(),
            [UnitOutcome(*unit) for unit in units],
            *self._weather.prices[:, step].tolist(),
        )
        self._soc = soc_after(layout, self._soc, power, self._disturbance.draw(), hours)
        return outcome

    def _over_units(self, rows: Indices, values: Array) -> Array:
        """`values` at `rows`, and NaN for the other units and the grid."""
        spread = np.full(len(self._layout) + 1, np.nan)
        spread[rows] = values
        return spread
