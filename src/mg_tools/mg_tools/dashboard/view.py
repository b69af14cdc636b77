"""The state of a site as the plain values that the page shows, worst first."""

import math
import re
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from mg_common.messages import Array, BatteryEstimate, StateEstimate, UnitTelemetry
from mg_common.site import GRID
from mg_common.topics import hub_node_name
from mg_tools.dashboard.alarms import TONES, Alarm, ShownStatus, alarms, shorten, without_blame
from mg_tools.dashboard.freshness import NodeHealth
from mg_tools.dashboard.state import GRID_TOTAL, SiteState, power_now
from mg_tools.dashboard.why import has_choices, why
from mg_tools.kinds import KINDS
from mg_tools.wording import clock_time, count, lapse, listing, price_names

MEANINGS: dict[ShownStatus, str] = {
    "handed back": "It did not act as it was told. `microgrid release` takes it back.",
    "faulty": "Its hub cannot read it.",
    "stopped": "No reports, and the grid meter shows that no power flows.",
    "silent": "No reports; taken to be following the stored plan.",
    "not starting": "Its hub tries it again now and then, and the plan does without it.",
    "tripped": "Reported as electrically disconnected.",
    "deaf": "Reports arrive, but the last plan was not acknowledged.",
    "held": "An operator has taken it out of control.",
    "only read": "Its hub cannot command it.",
    "waiting": "Planned from {next_step}. Until then its hub follows the meter if it can.",
}
DIRECTIONS = {
    **{key: kind.directions for name, kind in KINDS.items() for key in (name, kind.total)},
    **dict.fromkeys(("meter", GRID_TOTAL), ("export", "import")),
}
"""What negative and positive power are called, by a unit's kind or a total's name."""


@dataclass(frozen=True)
class Condition:
    status: ShownStatus
    seconds: float
    """How long it has lasted, in site time."""
    at_least: bool
    """Whether it may have begun before the dashboard saw it."""
    reason: str = ""
    by_hub: bool = False
    """Whether it is the hub's word, with the hub's `reason`, rather than the controller's."""

    @property
    def tone(self) -> str:
        return TONES[self.status]

    @property
    def rank(self) -> int:
        return list(TONES).index(self.status)

    @property
    def lasting(self) -> str:
        if not self.seconds:
            return "in this step" if self.at_least and not self.by_hub else "just now"
        return f"for {'at least ' * self.at_least}{lapse(self.seconds)}"


@dataclass(frozen=True)
class Charge:
    """Energies, in the site's power unit × hours."""

    estimate: float
    low: float
    high: float
    capacity: float
    sensor: str
    measured: float | None = None
    """Seconds old, where the rest is of the step's start."""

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
    is_derived: bool = False
    """Whether it is the load that the meter and the other units leave over."""
    activity: str = ""
    """How a generator or flexible load stands."""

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
    dry_run: str = ""
    """Says who commands nothing. Empty if every hub is in earnest."""
    name: str = "Microgrid"
    namespace: str = ""
    power_unit: str = ""
    step: int | None = None
    time: datetime | None = None
    verdicts: list[Alarm] = field(default_factory=list)
    """One for each status that some unit has other than heard, or else one that all is well."""
    alarms: list[Alarm] = field(default_factory=list)
    why: str = ""
    """What the plan does, and why. Empty on a site with nothing to plan."""
    totals: dict[str, float | None] = field(default_factory=dict)
    measured_totals: list[str] = field(default_factory=list)
    """Those of `totals` that are wholly measured."""
    hubs: list[HubView] = field(default_factory=list)
    nodes: list[NodeHealth] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    """What the licences of the fetched data ask to be shown with it."""


def view_of(state: SiteState, namespace: str, now: float) -> View:
    site, nodes = state.site, without_blame(state, state.freshness.nodes(now))
    found = _found_by_hubs(state, nodes, now)
    view = View(
        name=site.name,
        namespace=namespace,
        dry_run=_dry_run(state),
        verdicts=_explained(found),
        alarms=alarms(state, nodes),
        nodes=nodes,
        credits=state.credits,
    )
    if state.plan is None or state.inputs is None:
        waiting = "The site is there, and its controller has not finished a step yet."
        return replace(view, waiting=waiting)

    step = state.plan.estimate.step
    units = _units(state, state.plan.estimate, found, now)
    hubs = [
        HubView(
            hub, _condition(state, hub), sorted((units[n] for n in names), key=lambda u: u.rank)
        )
        for hub, names in site.hubs.items()
    ]
    hubs = [
        replace(hub, condition=hub.units[0].condition)
        if all(unit.condition.status == "waiting" for unit in hub.units)
        else hub
        for hub in hubs
    ]
    hubs.sort(key=lambda hub: (hub.units[0].rank, hub.condition.rank, _natural(hub.name)))
    flows = np.array([unit.power for unit in units.values()], dtype=float)
    unmeasured = state.totals(np.array([float(not unit.is_measured) for unit in units.values()]))
    next_step = datetime.fromtimestamp(state.time_of(step + 1), site.zone)
    total = f"{count(len(site.units), 'unit')} on {count(len(hubs), 'hub')}."
    stale = state.freshness.staleness(now)
    return replace(
        view,
        stale=stale,
        why=_why(state, stale, flows, found),
        power_unit=site.power_unit,
        step=step,
        time=datetime.fromtimestamp(state.time_of(step), site.zone),
        verdicts=sorted(view.verdicts + _verdicts(hubs, next_step), key=lambda v: v.tone != "bad")
        or [Alarm("good", "Every unit is heard", total)],
        totals=dict(zip(state.total_names, map(_known, state.totals(flows)), strict=True)),
        measured_totals=[
            name for name, some in zip(state.total_names, unmeasured, strict=True) if not some
        ],
        hubs=hubs,
    )


def _why(state: SiteState, stale: str, flows: Array, found: dict[str, Condition]) -> str:
    assert state.plan is not None
    if stale and has_choices(state.site):
        made = datetime.fromtimestamp(state.time_of(state.plan.estimate.step), state.site.zone)
        return f"The last plan is from {clock_time(made)}, and may no longer hold."
    plan = state.plan_in_force or state.plan
    failed = (name for name, condition in found.items() if condition.status == "not starting")
    if lost := [name for name in failed if state.spells[name].status != "tripped"]:
        return f"{listing(lost)} failed to start after the plan was made, so it may no longer hold."
    is_now = plan.start == state.plan.estimate.step
    said = why(
        state.site, state.layout, plan, state.time_of(plan.start), is_now=is_now, shown=flows
    )
    if said and (unknown := state.unknown_prices(plan)):
        said += f" No {price_names(unknown)} has been read, so the plan uses a stand-in."
    return said


def _dry_run(state: SiteState) -> str:
    if not (hubs := state.dry_run):
        return ""
    whose = "" if len(hubs) == len(state.site.hubs) else f" by {listing(hubs)}"
    return f"Nothing is commanded{whose}. Power and charge are as the devices report them."


def _found_by_hubs(state: SiteState, nodes: list[NodeHealth], now: float) -> dict[str, Condition]:
    """A hub that has gone quiet leaves only its handing back standing: that outlasts a restart."""
    quiet = {node.name for node in nodes if node.quiet}
    return {
        unit: Condition(
            e.diagnosis.finding, int(now - e.since), not e.seen_to_begin, e.diagnosis.reason, True
        )
        for hub, episodes in state.episodes.items()
        for unit, e in episodes.items()
        if hub_node_name(hub) not in quiet or e.diagnosis.finding == "handed back"
    }


def _condition(state: SiteState, name: str) -> Condition:
    """Of a unit or hub, by the controller's last step."""
    assert state.plan is not None
    spell = state.spells[name]
    seconds = (state.plan.estimate.step - spell.since) * state.site.step.total_seconds()
    return Condition(spell.status, seconds, not spell.seen_to_begin)


def _units(
    state: SiteState, estimate: StateEstimate, found: dict[str, Condition], now: float
) -> dict[str, UnitView]:
    """Every unit, and then the grid."""
    site, measured, distrusted = state.site, state.measured(now), state.distrusted
    hub_of = {unit: hub for hub, names in site.hubs.items() for unit in names}
    batteries, dry_run = {b.name: b for b in estimate.batteries}, set(state.dry_run)
    units = {}
    for name, expected in zip([*site.units, GRID], power_now(estimate), strict=True):
        kind = "meter" if name == GRID else site.units[name].kind
        shows_command = name == GRID or KINDS[kind].shows_command
        hub, seen = hub_of.get(name), measured.get(name)
        condition = found.get(name) or _condition(state, name)
        if name not in found and condition.status in ("silent", "held"):
            if seen and hub in state.episodes:
                condition = replace(condition, status="waiting")
            elif name in distrusted:
                condition = replace(condition, status="handed back")
        duty, time = state.duty(name, seen, has_failed=condition.status == "not starting")
        if duty and duty.failed and condition.status == "tripped":
            condition = replace(condition, status="not starting")
        # The controller expects what it commanded, which says nothing of a unit out of its hands.
        is_derived = name == site.derived_load
        is_astray = name in distrusted or (condition.status == "not starting" and condition.by_hub)
        if hub in dry_run or is_astray or (is_derived and distrusted):
            expected = math.nan
        charge = _charge(state, batteries[name], seen) if name in batteries else None
        if charge and name in distrusted:
            charge = replace(charge, sensor="trusted")
        units[name] = UnitView(
            name=name,
            kind=kind,
            condition=condition,
            power=_known(seen.power if seen else expected),
            charge=charge,
            is_measured=seen is not None,
            commanded=_known(seen.setpoint) if seen and shows_command else None,
            is_derived=is_derived,
            activity=" ".join(KINDS[kind].activity(site, name, duty, time)) if duty else "",
        )
    return units


def _explained(found: dict[str, Condition]) -> list[Alarm]:
    """One for each reason that a hub gives, worst first."""
    alike: dict[tuple[ShownStatus, str], list[str]] = {}
    for name, condition in sorted(found.items(), key=lambda item: item[1].rank):
        alike.setdefault((condition.status, condition.reason), []).append(name)
    return [
        Alarm(TONES[status], _headline(names, status), shorten(reason) or MEANINGS[status])
        for (status, reason), names in alike.items()
    ]


def _verdicts(hubs: list[HubView], next_step: datetime) -> list[Alarm]:
    """One for each status that the controller alone gives to some unit."""
    verdicts = []
    for status, meaning in MEANINGS.items():
        affected: list[HubView | UnitView] = []
        for hub in hubs:
            # A utility that is gone has an alarm of its own, and is no fault of the meter.
            units = [u for u in hub.units if (u.name, u.condition.status) != (GRID, "tripped")]
            units = [u for u in units if u.condition.status == status and not u.condition.by_hub]
            affected += [hub] if len(units) == len(hub.units) > 1 else units
        if affected:
            affected.sort(key=lambda part: -part.condition.seconds)
            names, lasting = [part.name for part in affected], affected[0].condition.lasting
            detail = f"{names[0]} {lasting}. " if len(names) > 1 else f"{lasting.capitalize()}. "
            if status == "waiting" or not affected[0].condition.seconds:
                detail = ""
            explanation = meaning.format(next_step=clock_time(next_step))
            if status == "silent" and all(getattr(part, "is_derived", False) for part in affected):
                explanation = "It is derived from the other units, and needs them all."
            verdicts.append(Alarm(TONES[status], _headline(names, status), detail + explanation))
    return verdicts


def _headline(names: list[str], status: str) -> str:
    return f"{listing(names)} {'are' if len(names) > 1 else 'is'} {status}"


def _charge(state: SiteState, battery: BatteryEstimate, seen: UnitTelemetry | None) -> Charge:
    return Charge(
        estimate=battery.soc_estimate,
        low=battery.soc_low,
        high=battery.soc_high,
        capacity=state.site.batteries[battery.name].capacity,
        sensor=battery.sensor,
        measured=None if seen is None or seen.soc is None else _known(seen.soc),
    )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _natural(name: str) -> str:
    """Sorts hub2 before hub10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
