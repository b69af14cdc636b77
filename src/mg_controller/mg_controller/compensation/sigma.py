"""The paper's deviation compensation, equations (24) to (28)."""

import numpy as np

from mg_common.arrays import clip
from mg_common.layout import Layout, Mask
from mg_common.limits import held_back
from mg_common.messages import Array, Dispatch, Inputs, Plan, column
from mg_common.site import Site
from mg_controller.reports import Reports
from mg_controller.stored_flows import stored_flows_now
from mg_controller.tables import first_setpoints


class SigmaCompensator:
    """Moves every working battery by its share of one number σ, for policy `paper`.

        u* = û + λσ          (24)
        σ̂ = shortfall / Σλ   (28)

    û is the planned power and u* the set-point, in `power_unit`. λ is the key `share`. σ is the
    value from 0 to σ̂ that is nearest to σ̂ (27), and keeps every battery within its power (25) and
    its charge limits (26). So one battery at a limit stops them all.

    Source: section V of the paper; docs/method.md#the-compensator.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._layout = Layout(site)

    def dispatch(self, inputs: Inputs, plan: Plan) -> Dispatch:
        site, layout = self._site, self._layout
        reports = Reports(layout, inputs)
        soc = column(plan.estimate.batteries, "next_estimate")
        setpoints = first_setpoints(plan)
        setpoints[layout.battery] *= ~reports.tripped[layout.battery]
        flows = np.fmin(setpoints, reports.available) * ~reports.tripped
        if (silent := ~reports.heard).any():
            flows[silent] = stored_flows_now(site, layout, plan, soc)[silent]
        flows[reports.held] = reports.left_alone[reports.held]
        if layout.batteries.taper:
            hardest = layout.batteries.hardest_charge(soc, site.hours)
            flows[layout.battery] = np.maximum(flows[layout.battery], hardest)
        flows = layout.inverters.clipped(flows)
        allowed = site.grid.exchange_range(reports.grid_status(plan.estimate) != "tripped")
        grid = float(clip(plan.exchange[0], *allowed))

        working = (reports.statuses() == "heard")[layout.battery]
        if site.compensation and working.any():
            shortfall = float(-layout.sign @ flows) - grid
            sigma = self._sigma(shortfall, flows, soc, working)
            rows = layout.battery[working]
            flows[rows] = setpoints[rows] = flows[rows] + layout.batteries.share[working] * sigma
            if layout.batteries.has_grid_rules and allowed != (0, 0):
                moving = np.where(working, flows[layout.battery], 0)
                kept = held_back(layout.batteries, moving, float(-layout.sign @ flows))
                flows[rows] = setpoints[rows] = kept[working]
                grid = float(clip(-layout.sign @ flows, *allowed))

        exchange = float(-layout.sign @ flows)
        return Dispatch(
            step=inputs.step,
            setpoints=reports.answers(setpoints),
            flows=flows,
            grid=grid,
            imbalance=exchange - float(clip(exchange, *allowed)),
        )

    def _sigma(self, shortfall: float, flows: Array, soc: Array, working: Mask) -> float:
        """Problem (27), in closed form. Powers are in `power_unit`, and `soc` in that × hours."""
        batteries, hours = self._layout.batteries, self._site.hours
        rows, planned = self._layout.battery, flows[self._layout.battery]
        most = np.minimum(
            batteries.power_max, batteries.power_for((soc - batteries.soc_min) / hours)
        )
        least = np.maximum(
            batteries.hardest_charge(soc, hours),
            batteries.power_for((soc - batteries.soc_max) / hours),
        )
        ends = np.array([flows, flows])
        ends[:, rows[working]] = least[working], most[working]
        least, most = self._layout.inverters.reach(np.array([flows, flows]), ends)[:, rows]
        highest = ((most - planned) / batteries.share)[working].min()
        lowest = ((least - planned) / batteries.share)[working].max()
        wanted = shortfall / batteries.share[working].sum()
        return float(clip(wanted, min(lowest, 0), max(highest, 0)))
