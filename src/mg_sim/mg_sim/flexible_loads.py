"""The simulated site's flexible loads: what each really has had, and its hub's `Tally`."""

from collections.abc import Callable, Mapping

import numpy as np

from mg_common.messages import Array, Duty
from mg_hub.flexible_loads import Tally, spare_import
from mg_sim.faults import Conditions
from mg_sim.physics import flexible_power
from mg_sim.scenario import Scenario


class FlexibleLoads:
    """In each step: `begin_step`, `order`, `elapse` for each tick, then `figures`. Every array is
    over the site's flexible loads."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._units = scenario, scenario.flexible_loads
        self._tallies = {name: Tally(scenario.site, name) for name in self._units}
        self.told = dict.fromkeys(self._units, 0.0)
        self._received = dict.fromkeys(self._units, 0.0)
        self._days: dict[str, range] = {}
        """The steps of each one's present or next day, counted from the start of the run."""
        self._allowed = dict(self.told)
        """What each one's hub makes of its order in this tick."""
        self._running = np.zeros(len(self._units), bool)
        self._work = np.zeros((2, len(self._units)))
        """The hours of running, and the starts, in this step."""

    def duty(self, name: str) -> Duty:
        return self._tallies[name].duty

    def begin_step(self, step: int, conditions: Conditions) -> None:
        self._step, self._conditions = step, conditions
        time = self._scenario.time_of(step).timestamp()
        for name, unit in self._units.items():
            day = next(unit.days(self._scenario, time))
            self._days[name] = range(step + day.start, step + day.stop)
            if day.start >= 0:
                self._received[name] = 0.0
            if unit.hub not in conditions.down:
                self._tallies[name].begin_step(time)

    def order(self, orders: Mapping[str, float]) -> None:
        self.told = {name: orders[name] for name in self._units}
        self._allowed, self._work[:] = dict(self.told), 0

    def give_way(self, exchange_with: Callable[[Array], float]) -> Array:
        """Their power in this tick, once their hub has seen the meter. `exchange_with` says what
        that would read."""
        self._allowed = dict(self.told)
        for index, (name, unit) in enumerate(self._units.items()):
            if (taken := self.power()[index]) and unit.hub not in self._conditions.down:
                spare = spare_import(self._scenario, name, exchange_with(self.power()))
                self._allowed[name] = unit.no_more_than(taken + min(spare, 0))
        return self.power()

    def power(self) -> Array:
        absent = self._conditions.away | self._conditions.disconnected
        return np.array(
            [flexible_power(u, self._allowed[n], away=n in absent) for n, u in self._units.items()]
        )

    def elapse(self, hours: float, supplied: Array) -> None:
        """They really got the power `supplied` for these `hours`."""
        was_running, self._running = self._running, self.power() > 0
        self._work += hours * self._running, self._running & ~was_running
        for (name, unit), power in zip(self._units.items(), supplied.tolist(), strict=True):
            self._received[name] += hours * power
            if unit.hub not in self._conditions.down:
                is_on = self._allowed[name] > 0 and name not in self._conditions.disconnected
                self._tallies[name].elapse(hours, power, on=is_on)

    def figures(self, name: str, power: float) -> dict[str, float]:
        """Its part of the step's outcome."""
        hours, starts = self._work[:, list(self._units).index(name)].tolist()
        running = round(hours / self._scenario.hours, 9)
        return {"running": running, "starts": int(starts), "missed": self._missed(name)}

    def _missed(self, name: str) -> float:
        unit, day = self._units[name], self._days[name]
        if self._step != day.stop - 1 or name in self._conditions.away:
            return 0.0
        most = unit.power_max * day.stop * self._scenario.hours
        if day.start < 0 and unit.lacking(Duty(received=most)):
            return 0.0  # The run began too late in this day.
        return unit.lacking(Duty(received=self._received[name]))
