"""The generators and flexible loads of the live plant. A relay cannot set a power, so each is told
its `power_max` or nothing."""

import math

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array
from mg_common.site import Site
from mg_sim.engine import Engine
from mg_sim.faults import Conditions
from mg_sim.physics import Governors, flexible_power


class SwitchedUnits:
    def __init__(self, site: Site, layout: Layout) -> None:
        self._site, self._index = site, layout.index
        self._engines = {name: Engine(unit) for name, unit in site.generators.items()}
        self.power = np.zeros(len(layout))
        """Over all units, before any governor acts."""
        self.governors = Governors(*np.zeros((2, len(self._engines))))

    @property
    def seconds_to_change(self) -> float:
        """Until the next engine is warm."""
        waits = (engine.hours_to_warm for engine in self._engines.values())
        return 3600 * min(filter(None, waits), default=math.inf)

    def is_cold(self, name: str) -> bool:
        """Whether it is a generator that gives no voltage."""
        return name in self._engines and not self._engines[name].gives_power

    def run(self, hours: float) -> None:
        for engine in self._engines.values():
            engine.run(hours)

    def settle(self, told: Array, conditions: Conditions) -> None:
        """`told` is over all units."""
        for name, load in self._site.flexible_loads.items():
            row = self._index[name]
            self.power[row] = flexible_power(load, told[row], away=name in conditions.away)
        for place, (name, engine) in enumerate(self._engines.items()):
            unit, row = self._site.generators[name], self._index[name]
            is_on = told[row] > 0 and name not in conditions.disconnected
            engine.switch(on=is_on, can_start=name not in conditions.cannot_start)
            self.power[row] = self.governors.most[place] = unit.power_max * engine.gives_power
            self.governors.least[place] = unit.least_power * engine.gives_power
