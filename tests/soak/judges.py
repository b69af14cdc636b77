"""What must hold over a soak. The truth is the plant's log."""

import subprocess
from dataclasses import dataclass
from itertools import groupby
from statistics import median

import numpy as np

from mg_common.site import Site
from rehearsal.evidence import Truth, battery_of, is_under_control, same_power
from rehearsal.network import HUBS
from soak.ordeal import Journal
from soak.schedule import CONTROLLER, NODES
from support import MICROGRID

RECOVERY_STEPS = 30
STEADY_STEPS = 3
"""Control is back with the first of this many steps in a row."""
REPLAY_SECONDS = 400
"""A replay has hung if it takes this much longer than the whole run."""
WARM_UP_STEPS = 60
LONG_LIFE_STEPS = 150
MEMORY_STEPS = 30
RISES_BYTES = 4e6
"""For the rises that come once in a life: docs/soak.md#memory."""
TREND_STEPS, WINDOW_STEPS, TREND_BYTES_PER_STEP = 300, 15, 500
INDEX_BYTES_PER_STEP = {"recorder": 2e3}
"""It holds the index of its open file."""


@dataclass(frozen=True)
class Evidence:
    site: Site
    journal: Journal
    truth: Truth
    decisions: dict
    bags: list

    @property
    def step_seconds(self):
        return self.site.step.total_seconds()

    def steps_touched(self, faults):
        """Those in which any of `faults` held for a moment."""
        spans = (
            (int(f.start // self.step_seconds), int(f.end // self.step_seconds)) for f in faults
        )
        return {step for first, last in spans for step in range(first, last + 1)}

    def outages(self, hub):
        """The faults in which it did not run."""
        return [f for f in self.journal.faults if f.target == hub and f.kind != "cut"]


@dataclass(frozen=True)
class Verdict:
    finding: str
    breaches: list


def bounds(evidence):
    margins = {}
    for step, decision in evidence.decisions.items():
        for battery in decision.next_plan.estimate.batteries:
            charge = evidence.truth.charge_at_start_of(battery.name, step)
            margins[battery.name, step] = min(charge - battery.soc_low, battery.soc_high - charge)
    if not margins:
        return Verdict("", ["no step was recorded"])
    return Verdict(
        f"least margin {1000 * min(margins.values()):.2f} Wh, of {len(margins)} bounds",
        [
            f"{name} was {-1000 * margin:.2f} Wh outside its bounds in step {step}"
            for (name, step), margin in margins.items()
            if not margin >= 0
        ],
    )


def limits(evidence):
    """A battery whose hub has stopped keeps its set-point until it reverts, and may pass a limit
    meanwhile: docs/live.md#restarts-and-outages."""
    breaches, near, furthest = [], 0, 0.0
    for hub in HUBS:
        name = battery_of(hub)
        battery = evidence.site.batteries[name]
        times, charge, setpoint = (
            evidence.truth.column(name, c) for c in ("time", "soc", "setpoint")
        )
        beyond = np.maximum(battery.limits[0] - charge, charge - battery.limits[1])
        went_further = np.diff(np.maximum(beyond, 0), prepend=0) > 0
        for fault in evidence.outages(hub):
            reverted = min(fault.end, fault.start + battery.device.revert_after.total_seconds())
            went_further &= (times < fault.start) | (times > reverted + evidence.step_seconds)
        breaches += [f"{name} went past a limit of charge at {t:.2f}" for t in times[went_further]]
        too_much = abs(setpoint) > battery.power_max
        breaches += [f"{name} was set beyond its rating at {t:.2f}" for t in times[too_much]]
        near += len({*times[beyond > -_reach(evidence.site, battery)] // evidence.step_seconds})
        furthest = max(furthest, beyond.max())
    finding = f"{near} steps at a limit; at most {1000 * furthest:.2f} Wh past one"
    return Verdict(finding, breaches if near else ["no battery came near a limit"])


def _reach(site, battery):
    """Within this energy of a limit, a battery may be held back."""
    return (battery.power_max + battery.disturbance) * site.hours + 2 * battery.noise


def stored_plans(evidence):
    breaches, judged = [], 0
    for hub in HUBS:
        for step in _steps_cut_off(evidence, hub):
            judged += 1
            if problem := _departure_from_plan(evidence, hub, step):
                breaches.append(f"{hub} {problem} in step {step}")
    return Verdict(
        f"{judged} steps of cut-off hubs", breaches if judged else ["no hub was cut off"]
    )


def _steps_cut_off(evidence, hub):
    """Those throughout which it ran, and nothing could reach it."""
    cut_off = set()
    for fault in evidence.journal.faults:
        if fault.target == CONTROLLER or (fault.target, fault.kind) == (hub, "cut"):
            cut_off.update(sorted(evidence.steps_touched([fault]))[2:-1])
    down = evidence.steps_touched(evidence.outages(hub))
    return sorted(cut_off.intersection(evidence.journal.steps) - down - {s + 1 for s in down})


def _departure_from_plan(evidence, hub, step):
    name, truth, plans = battery_of(hub), evidence.truth, evidence.journal.plans
    plan = next(plans[hub, seen] for seen in range(step, 0, -1) if (hub, seen) in plans)
    if plan is None:
        return "had no plan"
    powers = next(series.power for series in plan.units if series.name == name)
    if made := evidence.decisions.get(plan.start - 1):
        sent = next(series.power for series in made.next_plan.setpoints if series.name == name)
        if not np.array_equal(powers, sent):
            return "had a plan that was never sent"
    planned = powers[step - plan.start] if step - plan.start < len(powers) else 0.0

    battery, charge = evidence.site.batteries[name], truth.charge_at_start_of(name, step)
    room = charge - battery.limits[0] if planned > 0 else battery.limits[1] - charge
    least = 0.0 if room < _reach(evidence.site, battery) else planned
    got = truth.setpoint(name, step)
    if same_power(got, np.clip(got, *sorted((least, planned)))):
        return ""
    return f"set {got:.2f} kW where its plan had {planned:.2f}"


def control(evidence):
    """Each hub is judged in every stretch in which no fault touches it or the controller."""
    breaches, waits, controlled, undisturbed = [], [0], 0, 0
    for hub in HUBS:
        faults = [f for f in evidence.journal.faults if f.target == hub or f.target not in HUBS]
        disturbed = evidence.steps_touched(faults)
        for is_disturbed, stretch in groupby(evidence.journal.steps, disturbed.__contains__):
            if is_disturbed:
                continue
            steps = list(stretch)
            held = [_is_under_control(evidence, hub, step) for step in steps]
            controlled, undisturbed = controlled + sum(held), undisturbed + len(held)
            for first, length in _lapses(held):
                waits.append(length)
                if length > RECOVERY_STEPS:
                    breaches.append(f"{hub} had no control for {length} steps from {steps[first]}")
    finding = (
        f"back within {max(waits)} steps, of {RECOVERY_STEPS} allowed; "
        f"held in {controlled} of {undisturbed} hub-steps without a fault"
    )
    return Verdict(finding, breaches if controlled else ["no hub was ever under control"])


def _lapses(held):
    """Where each stretch without steady control begins, and its length."""
    steady = []
    for is_held, run in groupby(held):
        length = len(list(run))
        steady += [is_held and length >= STEADY_STEPS] * length
    for is_steady, run in groupby(range(len(steady)), steady.__getitem__):
        if not is_steady:
            places = list(run)
            yield places[0], len(places)


def _is_under_control(evidence, hub, step):
    decision = evidence.decisions.get(step)
    return decision is not None and is_under_control(hub, decision, evidence.truth)


def steps_under_control(evidence):
    steps = evidence.journal.steps
    return sum(all(_is_under_control(evidence, hub, step) for hub in HUBS) for step in steps)


def processes(evidence):
    """The controller would hide a node that crashes, by starting it again."""
    lives, breaches = evidence.journal.lives, []
    for life in lives:
        last = max(life.memory, default="?")
        if life.has_ended and not (life.was_killed or life.was_hung):
            breaches.append(f"{life.name} ended by itself after step {last}")
        elif life.was_hung and (life.was_killed or not life.has_ended):
            breaches.append(f"{life.name} hung, and was left to run until step {last}")
    hung = sum(life.was_hung for life in lives)
    return Verdict(f"{len(lives)} in all, of which {hung} hung", breaches)


def memory(evidence):
    """A restart gives memory back, so each process is compared only with itself."""
    breaches, growths = [], []
    for life in evidence.journal.lives:
        if len(life.memory) >= LONG_LIFE_STEPS:
            sizes = list(life.memory.values())[WARM_UP_STEPS:]
            growth = median(sizes[-MEMORY_STEPS:]) - median(sizes[:MEMORY_STEPS])
            words = f"{life.name} grew by {growth / 1e6:.2f} MB in {len(sizes)} steps"
            growths.append((growth, life.name, words))
            if growth > RISES_BYTES + INDEX_BYTES_PER_STEP.get(life.name, 0) * len(sizes):
                breaches.append(words)
    breaches += _unjudged((name for _, name, _ in growths), LONG_LIFE_STEPS)
    worst = max(growths)[2] if growths else "none"
    return Verdict(f"{len(growths)} long lives; the worst: {worst}", breaches)


def leaks(evidence):
    """A leak adds to most windows. A single rise adds to one, and so does not move the median.

    It is judged at the run's end, since a process that keeps rejoining rises in most windows too.
    """
    trends, least = [], WARM_UP_STEPS + TREND_STEPS
    for life in evidence.journal.lives:
        if len(life.memory) >= least and not life.has_ended:
            windows = np.reshape(list(life.memory.values())[-TREND_STEPS:], (-1, WINDOW_STEPS))
            trends.append(
                (np.median(np.diff(np.median(windows, axis=1))) / WINDOW_STEPS, life.name)
            )
    breaches = [
        f"{name} keeps growing by {trend:.0f} bytes a step"
        for trend, name in trends
        if trend > TREND_BYTES_PER_STEP + INDEX_BYTES_PER_STEP.get(name, 0)
    ]
    growing = ", ".join(f"{name} {trend:.0f}" for trend, name in trends if trend > 0)
    return Verdict(
        f"{len(trends)} lives; growing, in bytes a step: {growing or 'none'}",
        breaches + _unjudged((name for _, name in trends), least),
    )


def _unjudged(judged, steps):
    return [
        f"no {n} lived for {steps} steps" for n in sorted({*HUBS, *NODES, CONTROLLER} - {*judged})
    ]


def recordings(evidence):
    breaches = []
    for bag in evidence.bags:
        replayed = subprocess.run(
            [*MICROGRID, "replay", bag, "--check"],
            capture_output=True,
            text=True,
            timeout=REPLAY_SECONDS + len(evidence.journal.steps) * evidence.step_seconds,
        )
        if replayed.returncode:
            said = " ".join((replayed.stdout + replayed.stderr).split())
            breaches.append(f"{bag.name} does not replay: {said}")
    finding = f"{len(evidence.bags)} replayed, with {len(evidence.decisions)} steps"
    return Verdict(finding, breaches if evidence.bags else ["there is no recording"])


JUDGES = (bounds, limits, stored_plans, control, processes, memory, leaks, recordings)
