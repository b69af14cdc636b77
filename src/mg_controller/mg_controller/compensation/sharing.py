"""Compensation that uses everything within reach before it leaves an imbalance."""

from dataclasses import dataclass

import numpy as np

from mg_common.layout import Indices, Layout, Mask
from mg_common.limits import safe_power
from mg_common.messages import Array, Dispatch, Inputs, Plan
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

    def lean_on(self, rows: Indices, weights: Array, floor: Array | None = None) -> None:
        """Moves `rows` against the imbalance, as far as they go, but not down past `floor`."""
        shortfall = self.shortfall
        limit = self.high if shortfall > 0 else self.low if floor is None else floor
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
            floor = np.where(self._planned_curtailment(plan), bus.power[:-1], bus.high[:-1])
            self._balance(bus, belief.statuses == "heard", floor)
            if not self._site.is_negligible(bus.shortfall, float(np.abs(bus.power).max())):
                # A command to a deaf unit is likely to be lost, but it is better than none.
                self._balance(bus, belief.statuses == "deaf", floor)

        flows = layout.sign * bus.power[:-1] + 0.0
        setpoints = flows.copy()
        loads = layout.load
        wanted = reports.available[loads] * ~reports.tripped[loads]
        setpoints[loads] = load_setpoints(flows[loads], wanted)
        exchange = bus.power[-1] + bus.shortfall
        return Dispatch(
            step=inputs.step,
            setpoints=reports.answers(setpoints),
            flows=flows,
            grid=float(bus.power[-1]),
            imbalance=float(exchange - np.clip(exchange, bus.low[-1], bus.high[-1])),
        )

    def _as_planned(self, plan: Plan, reports: Reports, belief: Belief) -> _Bus:
        site, layout, statuses = self._site, self._layout, belief.statuses
        setpoints = first_setpoints(plan)
        setpoints = np.where(statuses == "deaf", reports.fallback, setpoints)

        least, most = np.zeros(len(layout)), reports.available.copy()
        least[layout.battery], most[layout.battery] = safe_power(
            layout.batteries, belief.bounds.low, belief.bounds.high, site.hours
        )
        uncommanded = (statuses != "heard") & (statuses != "deaf")
        given = stored_flows_now(site, layout, plan, belief.bounds.estimate) * (
            statuses == "silent"
        )
        given[reports.held] = reports.left_alone[reports.held]
        least[uncommanded] = most[uncommanded] = given[uncommanded]

        grid_low, grid_high = site.grid.exchange_range(belief.grid_status != "tripped")
        ends = layout.sign * [least, most]
        low, high = np.append(ends.min(axis=0), grid_low), np.append(ends.max(axis=0), grid_high)
        power = np.append(layout.sign * setpoints, plan.flows[-1].power[0])
        return _Bus(np.clip(power, low, high), low, high, belief.unexplained)

    def _planned_curtailment(self, plan: Plan) -> Mask:
        forecast = forecast_table(self._layout, plan.forecast, plan.start, 1)[:, 0]
        return first_setpoints(plan) < UNCURTAILED * forecast

    def _balance(self, bus: _Bus, commanded: Mask, planned_pv: Array) -> None:
        layout = self._layout
        pv, grid = layout.pv[commanded[layout.pv]], np.array([len(layout)])
        batteries = layout.battery[commanded[layout.battery]]
        loads = np.flatnonzero(commanded & ~np.isnan(layout.priority))
        # The forecast may be wrong, so no sun is thrown away while a battery has room for it.
        bus.power[pv] = bus.high[pv]
        self._switch_loads(bus, loads, batteries)
        bus.lean_on(batteries, layout.batteries.share[commanded[layout.battery]])
        bus.lean_on(pv, bus.high[pv], floor=planned_pv)
        bus.lean_on(grid, np.ones(1))
        bus.lean_on(pv, bus.high[pv])

    def _switch_loads(self, bus: _Bus, loads: Indices, batteries: Indices) -> None:
        """Gives out by priority what the plan allows, less what cannot be supplied, and plus
        what would otherwise go unused."""
        if not len(loads):
            return
        priority, dimmable = self._layout.priority[loads], self._layout.dimmable[loads]
        served, wanted = -bus.power[loads], -bus.low[loads]
        headroom, footroom = bus.high - bus.power, bus.power - bus.low
        reserve = headroom[batteries].sum() + headroom[-1] - bus.shortfall
        waste = -bus.shortfall - footroom[batteries].sum()
        budget = served.sum() + min(reserve, 0) + max(waste, 0)
        # Import that the plan leaves unused costs no other load anything.
        importable = min(max(reserve - max(waste, 0), 0), headroom[-1])
        served = serve(budget + importable, wanted, priority, dimmable)
        bus.power[loads] = -served
        bus.power[-1] += np.clip(served.sum() - budget, 0, importable)
