"""Compensation that uses everything within reach before it leaves an imbalance."""

from dataclasses import dataclass

import numpy as np

from mg_common.layout import Indices, Layout, Mask
from mg_common.limits import safe_power
from mg_common.messages import Array, Dispatch, Inputs, Plan, UnitSetpoint
from mg_common.site import Site
from mg_controller.estimation.belief import Belief
from mg_controller.estimation.intervals import IntervalEstimator
from mg_controller.reports import Reports
from mg_controller.shedding import load_setpoints, serve
from mg_controller.stored_flows import first_setpoints, forecast_table, stored_flows_now

UNCURTAILED = 1 - 1e-4


def share_out(amount: float, room: Array, weights: Array) -> Array:
    """Splits `amount` by `weights`, handing what one has no `room` for to the rest."""
    order = np.argsort(room / weights)
    levels = (room / weights)[order]
    # The total taken at the level where each one fills up.
    taken = np.cumsum(room[order]) + levels * (weights.sum() - np.cumsum(weights[order]))
    level = float(np.interp(amount, np.append(0, taken), np.append(0, levels)))
    return np.minimum(room, weights * level)


@dataclass
class _Bus:
    """What each unit, and then the grid, puts on the bus, and the range it can be moved in."""

    power: Array
    low: Array
    high: Array
    unexplained: float

    @property
    def shortfall(self) -> float:
        return float(-self.power.sum() - self.unexplained)

    def lean_on(self, rows: Indices, weights: Array) -> None:
        """Moves `rows` against the imbalance, as far as they go."""
        shortfall = self.shortfall
        limit = self.high if shortfall > 0 else self.low
        room = np.minimum(np.abs(limit[rows] - self.power[rows]), abs(shortfall))
        free = room > 0
        if free.any():
            moved = share_out(abs(shortfall), room[free], weights[free])
            self.power[rows[free]] += np.sign(shortfall) * moved
            np.clip(self.power, self.low, self.high, out=self.power)


class SharingCompensator:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._layout = Layout(site)
        self._estimator = IntervalEstimator(site)

    def dispatch(self, inputs: Inputs, plan: Plan) -> Dispatch:
        layout = self._layout
        reports = Reports(layout, inputs)
        belief = self._estimator.correct(inputs, plan, reports)
        bus = self._as_planned(plan, reports, belief)
        if self._site.compensation:
            self._balance(bus, belief.statuses == "heard")
            # A command to a deaf unit is likely to be lost, but it is better than none.
            self._balance(bus, belief.statuses == "deaf")

        flows = layout.sign * bus.power[:-1] + 0.0
        setpoints = flows.copy()
        loads = layout.load
        wanted = reports.available[loads] * ~reports.tripped[loads]
        setpoints[loads] = load_setpoints(flows[loads], wanted)
        exchange = bus.power[-1] + bus.shortfall
        return Dispatch(
            step=inputs.step,
            setpoints=[
                UnitSetpoint(layout.names[index], float(setpoints[index]))
                for index in np.flatnonzero(reports.heard)
            ],
            flows=flows,
            grid=float(bus.power[-1]),
            imbalance=float(exchange - np.clip(exchange, bus.low[-1], bus.high[-1])),
        )

    def _as_planned(self, plan: Plan, reports: Reports, belief: Belief) -> _Bus:
        site, layout, statuses = self._site, self._layout, belief.statuses
        setpoints = first_setpoints(plan)
        if site.compensation:
            # Where the plan took all the sun that was forecast, take all that there is.
            forecast = forecast_table(layout, plan.forecast, plan.start, 1)[:, 0]
            setpoints[layout.pv[(setpoints >= UNCURTAILED * forecast)[layout.pv]]] = np.inf
        setpoints = np.where(statuses == "deaf", reports.fallback, setpoints)

        least, most = np.zeros(len(layout)), reports.available.copy()
        least[layout.battery], most[layout.battery] = safe_power(
            layout.batteries, belief.bounds.low, belief.bounds.high, site.hours
        )
        uncommanded = (statuses != "heard") & (statuses != "deaf")
        given = stored_flows_now(site, layout, plan, belief.bounds.estimate) * (
            statuses == "silent"
        )
        least[uncommanded] = most[uncommanded] = given[uncommanded]

        grid_low, grid_high = site.grid.exchange_range(belief.grid_status != "tripped")
        ends = layout.sign * [least, most]
        low, high = np.append(ends.min(axis=0), grid_low), np.append(ends.max(axis=0), grid_high)
        power = np.append(layout.sign * setpoints, plan.flows[-1].power[0])
        return _Bus(np.clip(power, low, high), low, high, belief.unexplained)

    def _balance(self, bus: _Bus, commanded: Mask) -> None:
        layout = self._layout
        pv, grid = layout.pv[commanded[layout.pv]], np.array([len(layout)])
        batteries = layout.battery[commanded[layout.battery]]
        self._switch_loads(
            bus, np.flatnonzero(commanded & ~np.isnan(layout.priority)), pv, batteries
        )
        if bus.shortfall > 0:
            bus.lean_on(pv, bus.high[pv])
        bus.lean_on(batteries, layout.batteries.share[commanded[layout.battery]])
        bus.lean_on(grid, np.ones(1))
        bus.lean_on(pv, bus.high[pv])

    def _switch_loads(self, bus: _Bus, loads: Indices, pv: Indices, batteries: Indices) -> None:
        """Sheds what cannot be supplied, and restores what would otherwise go to waste."""
        if not len(loads):
            return
        priority, dimmable = self._layout.priority[loads], self._layout.dimmable[loads]
        served, wanted = -bus.power[loads], -bus.low[loads]
        headroom, footroom = bus.high - bus.power, bus.power - bus.low
        spare = headroom[pv].sum() - bus.shortfall
        reserve = spare + headroom[batteries].sum() + headroom[-1]
        waste = spare - footroom[batteries].sum()
        if reserve < 0:
            bus.power[loads] = -serve(served.sum() + reserve, served, priority, dimmable)
        elif waste > 0:
            bus.power[loads] -= serve(waste, wanted - served, priority, dimmable)
