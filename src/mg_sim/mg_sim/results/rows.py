"""The rows of `units.csv`."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from mg_common.messages import Outcome
from mg_common.site import GRID, Site
from mg_controller.decision import Decision
from mg_sim.ticks import Within, cycled


class Row(NamedTuple):
    """NaN and "" stand for an empty cell. A column that a release lacked has a default."""

    step: int
    time: str
    unit: str
    kind: str
    setpoint: float
    power: float
    available: float
    soc: float
    soc_estimate: float
    soc_low: float
    soc_high: float
    heard: int
    connected: int
    forecast: float
    status: str
    sensor: str
    degraded: str
    import_price: float
    export_price: float
    window_low: float = math.nan
    window_high: float = math.nan
    cycled: float = 0.0
    swing: float = 0.0
    running: float = 0.0
    starts: int = 0
    fuel: float = 0.0
    missed: float = 0.0


def step_rows(site: Site, outcome: Outcome, decision: Decision | None) -> list[Row]:
    time = datetime.fromtimestamp(outcome.time, site.zone).isoformat()
    heard, forecasts, statuses, batteries = set(), {}, {}, {}
    if decision is not None:
        estimate = decision.next_plan.estimate
        heard = {report.name for report in decision.inputs.reports}
        forecasts = {s.name: float(s.power[0]) for s in decision.plan.forecast.units}
        statuses = {unit.name: unit.status for unit in estimate.units}
        batteries = {battery.name: battery for battery in estimate.batteries}
    if site.grid.meter is None:
        heard.add(GRID)
        statuses.pop(GRID, None)

    each_way = swings = [0.0] * len(outcome.units)
    if outcome.ticks is not None:
        ticks = Within.of(outcome)
        each_way = cycled(ticks.power).tolist()
        swings = np.nan_to_num(np.ptp(ticks.available, axis=0)).tolist()

    rows = []
    for unit, both_ways, swing in zip(outcome.units, each_way, swings, strict=True):
        kind = GRID if unit.name == GRID else site.units[unit.name].kind
        battery = batteries.get(unit.name)
        setpoint = unit.setpoint
        if kind == GRID:
            low, high = site.grid.exchange_range(unit.connected)
            setpoint = decision.dispatch.grid if decision else low if low == high else math.nan
        elif setpoint == math.inf:
            setpoint = unit.available
        rows.append(
            Row(
                step=outcome.step,
                time=time,
                unit=unit.name,
                kind=kind,
                setpoint=setpoint,
                power=unit.power,
                available=unit.available,
                soc=unit.soc,
                soc_estimate=battery.soc_estimate if battery else math.nan,
                soc_low=battery.soc_low if battery else math.nan,
                soc_high=battery.soc_high if battery else math.nan,
                heard=int(unit.name in heard),
                connected=int(unit.connected),
                forecast=forecasts.get(unit.name, math.nan),
                status=statuses.get(unit.name, ""),
                sensor=battery.sensor if battery else "",
                degraded=decision.next_plan.degraded if decision and kind == GRID else "",
                import_price=outcome.import_price if kind == GRID else math.nan,
                export_price=outcome.export_price if kind == GRID else math.nan,
                window_low=unit.window.low if unit.window else math.nan,
                window_high=unit.window.high if unit.window else math.nan,
                cycled=both_ways,
                swing=swing,
                running=unit.running,
                starts=unit.starts,
                fuel=unit.fuel,
                missed=unit.missed,
            )
        )
    return rows
