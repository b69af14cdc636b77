"""What the dashboard knows of a site, as Home Assistant sensors."""

import math
import re
import zlib
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import Any

from mg_common.site import GRID
from mg_tools.dashboard.alarms import Alarm
from mg_tools.dashboard.state import SiteState
from mg_tools.dashboard.view import View, view_of
from mg_tools.homeassistant.publisher import Sensor

MOST_UNITS = 50
MOST_PLANNED_STEPS = 288
"""Home Assistant does not record attributes of more than 16 kB."""
UNAVAILABLE = "unavailable"

Named = Iterator[tuple[str, Sensor]]


def sensors_of(state: SiteState, now: float) -> dict[str, Sensor]:
    """By entity id. `now` is on the monotonic clock."""
    view = view_of(state, "", now)
    # PV and loads come last, in case there are too many units to show.
    units = state.site.units
    names = [GRID, *sorted(units, key=lambda name: units[name].has_profile)[:MOST_UNITS]]
    sensors = dict(_summary(view))
    for name in names:
        for suffix, sensor in (*_plan(state, name), *_bounds(state, name), *_duty(state, name)):
            attributes = {"friendly_name": f"Microgrid {name} {suffix}", **sensor.attributes}
            shown = UNAVAILABLE if view.stale or view.waiting else sensor.state
            sensors[f"{_slug(name)}_{suffix.replace(' ', '_')}"] = Sensor(shown, attributes)
    return {f"sensor.microgrid_{key}": sensor for key, sensor in sensors.items()}


def withdrawn(sensors: dict[str, Sensor]) -> dict[str, Sensor]:
    """For when the controller stops."""
    kept = ("friendly_name", "unit_of_measurement", "device_class")
    return {
        entity: Sensor(UNAVAILABLE, {k: v for k, v in sensor.attributes.items() if k in kept})
        for entity, sensor in sensors.items()
    }


def _summary(view: View) -> Named:
    alarms = [alarm for alarm in [*view.verdicts, *view.alarms] if alarm.tone != "good"]
    alarms += [Alarm("warning", "Dry run", view.dry_run)] if view.dry_run else []
    tones = {alarm.tone for alarm in alarms}
    status = "alarm" if "bad" in tones else "warning" if tones else "ok"
    status = "stale" if view.stale else "waiting" if view.waiting else status
    reason = view.stale or view.waiting or "; ".join(alarm.headline for alarm in alarms)
    yield "status", Sensor(status, {"friendly_name": "Microgrid status", "reason": reason})
    listed = [{"headline": alarm.headline, "detail": alarm.detail} for alarm in alarms]
    yield "alarms", Sensor(len(alarms), {"friendly_name": "Microgrid alarms", "alarms": listed})
    stamp = {"friendly_name": "Microgrid last step", "device_class": "timestamp"}
    yield "last_step", Sensor(view.time.isoformat() if view.time else UNAVAILABLE, stamp)


def _plan(state: SiteState, name: str) -> Named:
    """The state is for this step, and the attribute `plan` for those after it."""
    site, plan, dispatch = state.site, state.plan, state.dispatch
    attributes: dict[str, Any] = {"unit_of_measurement": site.power_unit, "device_class": "power"}
    power = None
    if plan and dispatch and state.inputs:
        row = len(site.units) if name == GRID else list(site.units).index(name)
        power = _rounded(dispatch.grid if name == GRID else dispatch.flows[row])
        start = datetime.fromtimestamp(state.time_of(plan.start), timezone.utc)
        flows = next((series.power for series in plan.flows if series.name == name), ())
        attributes |= {
            "plan_start": start.isoformat(),
            "step_seconds": site.step.total_seconds(),
            "plan": [_rounded(flow) for flow in flows[:MOST_PLANNED_STEPS]],
        }
        if window := next((s.window for s in dispatch.setpoints if s.name == name), None):
            attributes |= {"window_low": _rounded(window.low), "window_high": _rounded(window.high)}
    yield "planned power", Sensor("unknown" if power is None else power, attributes)


def _bounds(state: SiteState, name: str) -> Named:
    if name not in state.site.batteries:
        return
    percent = 100 / state.site.batteries[name].capacity
    estimates = state.plan.estimate.batteries if state.plan else []
    estimate = next((battery for battery in estimates if battery.name == name), None)
    for suffix, part in (("soc", "soc_estimate"), ("soc low", "soc_low"), ("soc high", "soc_high")):
        value = _rounded(percent * getattr(estimate, part)) if estimate else None
        yield suffix, Sensor("unknown" if value is None else value, {"unit_of_measurement": "%"})


def _duty(state: SiteState, name: str) -> Named:
    """As its hub reported it at the start of this step."""
    site, reports = state.site, state.inputs.reports if state.inputs else []
    duty = next((report.duty for report in reports if report.name == name), None)
    if name in site.generators:
        word = duty and ("failed" if duty.failed else "running" if duty.running else "off")
        started = {"started_by_hub": duty.by_hub} if duty else {}
        yield "state", Sensor(word or "unknown", started)
    elif load := site.flexible_loads.get(name):
        word = duty and ("idle" if duty.idle else "running" if duty.running else "off")
        yield "state", Sensor(word or "unknown")
        need = {"unit_of_measurement": f"{site.power_unit}h", "energy": load.energy, "by": load.by}
        received = _rounded(duty.received) if duty else None
        yield "received", Sensor("unknown" if received is None else received, need)


def _rounded(value: float) -> float | None:
    """To five digits, without a solver's dust around 0."""
    return float(f"{round(value, 6):.5g}") + 0.0 if math.isfinite(value) else None


def _slug(name: str) -> str:
    """A name that an entity id cannot hold gets a checksum, so that no two units share an id."""
    slug = "_".join(re.findall(r"[a-z0-9]+", name.lower()))
    return slug if slug == name else f"{slug or 'unit'}_{zlib.crc32(name.encode()):08x}"
