"""The state of a site as the plain values that the page shows, worst first."""

import math
import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from mg_common.messages import BatteryEstimate, Status
from mg_common.site import GRID
from mg_tools.dashboard.alarms import TONES, Alarm, alarms
from mg_tools.dashboard.freshness import NodeHealth
from mg_tools.dashboard.state import TOTALS, SiteState, power_now
from mg_tools.wording import count, lapse, listing

MEANINGS: dict[Status, str] = {
    "stopped": "No reports, and the grid meter shows that no power flows.",
    "silent": "No reports; taken to be following the stored plan.",
    "tripped": "Reported as electrically disconnected.",
    "deaf": "Reports arrive, but the last plan was not acknowledged.",
    "held": "An operator has taken it out of control.",
}


@dataclass(frozen=True)
class Condition:
    status: Status
    seconds: float
    """How long it has lasted, in site time."""
    at_least: bool
    """Whether it may have begun before the dashboard saw it."""

    @property
    def tone(self) -> str:
        return TONES[self.status]

    @property
    def rank(self) -> int:
        return list(TONES).index(self.status)

    @property
    def lasting(self) -> str:
        if not self.seconds:
            return "in this step" if self.at_least else "just now"
        return f"for {'at least ' * self.at_least}{lapse(self.seconds)}"


@dataclass(frozen=True)
class Charge:
    """Energies, in the site's power unit × hours."""

    estimate: float
    low: float
    high: float
    capacity: float
    sensor: str

    def text(self, energy: float) -> str:
        """To four digits of the capacity, which keeps close bounds apart."""
        return f"{energy:,.{max(0, 3 - math.floor(math.log10(self.capacity)))}f}"


@dataclass(frozen=True)
class UnitView:
    name: str
    kind: str
    condition: Condition
    power: float | None
    charge: Charge | None
    is_measured: bool
    """Whether `power` is seconds old, rather than what the controller expects of the step."""
    commanded: float | None
    """What a battery is told, or the exchange that is aimed at."""

    @property
    def suspect(self) -> bool:
        return self.charge is not None and self.charge.sensor == "suspect"

    @property
    def tone(self) -> str:
        return "bad" if self.suspect else self.condition.tone

    @property
    def rank(self) -> tuple[int, bool]:
        return self.condition.rank, not self.suspect


@dataclass(frozen=True)
class HubView:
    name: str
    condition: Condition
    units: list[UnitView]


@dataclass(frozen=True)
class View:
    """Before the first step, `waiting` says what for and most of the rest is empty."""

    waiting: str = ""
    stale: str = ""
    """Why the rest is out of date. Empty while it is not."""
    name: str = "Microgrid"
    namespace: str = ""
    power_unit: str = ""
    step: int | None = None
    time: datetime | None = None
    verdicts: list[Alarm] = field(default_factory=list)
    """One for each status that some unit has other than heard, or else one that all is well."""
    alarms: list[Alarm] = field(default_factory=list)
    totals: dict[str, float | None] = field(default_factory=dict)
    measured_totals: list[str] = field(default_factory=list)
    """Those of `totals` that are wholly measured."""
    hubs: list[HubView] = field(default_factory=list)
    nodes: list[NodeHealth] = field(default_factory=list)


def view_of(state: SiteState, namespace: str, now: float) -> View:
    site, nodes = state.site, state.freshness.nodes(now)
    if state.plan is None or state.inputs is None:
        return View(
            waiting="The site is there, and its controller has not finished a step yet.",
            name=site.name,
            namespace=namespace,
            alarms=alarms(state, nodes),
            nodes=nodes,
        )
    estimate = state.plan.estimate
    names, measured = [*site.units, GRID], state.measured(now)
    is_measured = np.array([name in measured for name in names])
    flows = power_now(estimate)
    flows[is_measured] = [measured[name].power for name in names if name in measured]
    power = dict(zip(names, map(_known, flows), strict=True))
    charges = {battery.name: _charge(state, battery) for battery in estimate.batteries}

    def condition(name: str) -> Condition:
        spell = state.spells[name]
        seconds = (estimate.step - spell.since) * site.step.total_seconds()
        return Condition(spell.status, seconds, not spell.seen_to_begin)

    def unit(name: str) -> UnitView:
        kind = "meter" if name == GRID else site.units[name].kind
        is_told = name in measured and kind in ("battery", "meter")
        commanded = _known(measured[name].setpoint) if is_told else None
        return UnitView(
            name, kind, condition(name), power[name], charges.get(name), name in measured, commanded
        )

    hubs = [
        HubView(hub, condition(hub), sorted(map(unit, names), key=lambda unit: unit.rank))
        for hub, names in site.hubs.items()
    ]
    hubs.sort(key=lambda hub: (hub.units[0].rank, hub.condition.rank, _natural(hub.name)))
    return View(
        stale=state.freshness.staleness(now),
        name=site.name,
        namespace=namespace,
        power_unit=site.power_unit,
        step=estimate.step,
        time=datetime.fromtimestamp(state.time_of(estimate.step), site.zone),
        verdicts=_verdicts(hubs),
        alarms=alarms(state, nodes),
        totals=dict(zip(TOTALS, map(_known, state.totals(flows)), strict=True)),
        measured_totals=[
            name
            for name, unmeasured in zip(TOTALS, state.totals(1.0 - is_measured), strict=True)
            if not unmeasured
        ],
        hubs=hubs,
        nodes=nodes,
    )


def _verdicts(hubs: list[HubView]) -> list[Alarm]:
    verdicts = []
    for status, meaning in MEANINGS.items():
        affected: list[HubView | UnitView] = []
        for hub in hubs:
            # A utility that is gone has an alarm of its own, and is no fault of the meter.
            units = [u for u in hub.units if (u.name, u.condition.status) != (GRID, "tripped")]
            units = [unit for unit in units if unit.condition.status == status]
            affected += [hub] if len(units) == len(hub.units) > 1 else units
        if affected:
            affected.sort(key=lambda part: -part.condition.seconds)
            names, lasting = [part.name for part in affected], affected[0].condition.lasting
            several = len(affected) > 1
            headline = f"{listing(names)} {'are' if several else 'is'} {status}"
            detail = f"{names[0]} {lasting}" if several else lasting.capitalize()
            verdicts.append(Alarm(TONES[status], headline, f"{detail}. {meaning}"))
    total = sum(unit.name != GRID for hub in hubs for unit in hub.units)
    detail = f"{count(total, 'unit')} on {count(len(hubs), 'hub')}."
    return verdicts or [Alarm("good", "Every unit is heard", detail)]


def _charge(state: SiteState, battery: BatteryEstimate) -> Charge:
    capacity = state.site.batteries[battery.name].capacity
    return Charge(battery.soc_estimate, battery.soc_low, battery.soc_high, capacity, battery.sensor)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _natural(name: str) -> str:
    """Sorts hub2 before hub10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
