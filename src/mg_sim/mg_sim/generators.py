"""The simulated site's generators: their engines, and the `Starter` that each hub runs."""

from collections.abc import Callable, Mapping

import numpy as np

from mg_common.messages import Array, Duty
from mg_common.site import Site
from mg_hub.generators import Formers, Starter
from mg_sim.engine import INSTANT, Engine
from mg_sim.faults import Conditions
from mg_sim.physics import Governors


class Generators:
    """In each step: `begin_step`, then `run` for each tick, then `figures`. Every array is over
    the site's generators."""

    def __init__(self, site: Site) -> None:
        self._site, self._units = site, site.generators
        self._index = {name: index for index, name in enumerate(self._units)}
        self._engines = {name: Engine(unit) for name, unit in self._units.items()}
        hubs = dict.fromkeys(unit.hub for unit in self._units.values())
        # A hub with a former goes last, since it acts on what the others give.
        forming = {site.units[name].hub for name in site.formers}
        self._starters = {hub: Starter(site, hub) for hub in sorted(hubs, key=forming.__contains__)}
        limits = [(unit.least_power, unit.power_max) for unit in self._units.values()]
        self._limits = np.reshape(limits, (-1, 2)).T
        self._orders = dict.fromkeys(self._units, 0.0)
        self.told = dict.fromkeys(self._units, 0.0)
        """What each one's hub last made of its order."""
        self._work = np.zeros((2, len(self._units)))
        """The hours of running, and the starts, in this step."""

    def duty(self, name: str) -> Duty:
        return self._starters[self._units[name].hub].duties[name]

    def begin_step(self, orders: Mapping[str, float], conditions: Conditions) -> None:
        self._orders = {name: orders[name] for name in self._units}
        self._work[:] = 0
        for hub, starter in self._starters.items():
            if hub not in conditions.down:
                starter.begin_step()

    def glance(self, conditions: Conditions) -> tuple[Array, Governors]:
        """Their power at this moment, before any governor acts."""
        power, warm = self._at_present(conditions)
        return power, self._governors(warm)

    def run(
        self,
        conditions: Conditions,
        time: float,
        hours: float,
        formers_of: Callable[[str, Array, Governors], Formers | None],
    ) -> tuple[Array, Governors]:
        """Their mean power in the tick that begins at `time`, before any governor acts.
        `formers_of` says how a hub's batteries would fare if the generators gave only so much."""
        power, warm = self._at_present(conditions)
        for hub in self._starters:
            own = np.array([unit.hub == hub for unit in self._units.values()])
            power[own] = warm[own] = 0
            formers = formers_of(hub, power, self._governors(warm))
            self._run_hub(hub, conditions, formers, time, hours, power, warm)
        return power, self._governors(warm)

    def figures(self, name: str, power: float) -> dict[str, float]:
        """Its part of the step's outcome, given its mean `power`."""
        hours, starts = self._work[:, self._index[name]].tolist()
        fuel = self._units[name].fuel(hours, power * self._site.hours, starts)
        return {"running": hours / self._site.hours, "starts": int(starts), "fuel": fuel}

    def _at_present(self, conditions: Conditions) -> tuple[Array, Array]:
        """Their power, and 1 for each that gives any."""
        warm = np.array(
            [e.gives_power and n not in conditions.disconnected for n, e in self._engines.items()],
            dtype=float,
        )
        return warm * list(self.told.values()), warm

    def _governors(self, warm: Array) -> Governors:
        least, most = self._limits * warm
        return Governors(least, most, cold=1 - warm.max(initial=0))

    def _run_hub(
        self,
        hub: str,
        conditions: Conditions,
        formers: Formers | None,
        time: float,
        hours: float,
        power: Array,
        warm: Array,
    ) -> None:
        """Adds to their mean `power`, and to the share of the tick in which they are `warm`. The
        hub decides again after each failure."""
        starter, is_up, passed = self._starters[hub], hub not in conditions.down, 0.0
        engines = {name: self._engines[name] for name in starter.duties}
        orders = {n: self._orders[n] for n in engines if n not in conditions.disconnected}
        for name in engines.keys() - orders.keys() if is_up else ():
            starter.trip(name)
            self.told[name] = 0.0
        while hours - passed > INSTANT:
            if is_up:
                self.told |= starter.commands(orders, formers, time + 3600 * passed, hours)
            for name, engine in engines.items():
                is_on = name in orders and self.told[name] > 0
                engine.switch(on=is_on, can_start=name not in conditions.cannot_start)
            failures = [e.hours_to_warm for e in engines.values() if e.is_failing and is_up]
            span = min([hours - passed, *failures])
            for name, engine in engines.items():
                work, index = engine.run(span), self._index[name]
                self._work[:, index] += work.running_hours, work.starts
                warm[index] += work.warm_hours / hours
                power[index] += work.warm_hours / hours * self.told[name]
            passed += span
            if is_up:
                self._observe(starter, span)

    def _observe(self, starter: Starter, hours: float) -> None:
        starter.elapse(hours)
        for name in starter.duties:
            engine = self._engines[name]
            if engine.gives_power:
                starter.observe(name, works=True)
            elif engine.is_failing and not engine.hours_to_warm:
                starter.observe(name, works=False)
                engine.switch(on=False)
                self.told[name] = 0.0
