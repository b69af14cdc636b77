"""Where a replayed step departs from the recorded one."""

from dataclasses import astuple, fields
from typing import NamedTuple

import numpy as np

from mg_common.messages import Array, Window
from mg_common.site import GRID, Site
from mg_controller.decision import Decision

TOLERANCE = 1e-6
"""Relative to the largest flow in the plan. It leaves room for another machine's rounding."""
NO_WINDOW = [np.nan] * len(fields(Window))


class Comparison(NamedTuple):
    """One unit in one step."""

    step: int
    time: float
    unit: str
    recorded: float
    """The set-point; NaN if none was sent."""
    replayed: float
    setpoint_differs: bool
    plan_difference: float
    """The most by which the two plans differ at any move, or 0 within the tolerance."""


def compare(site: Site, recorded: Decision, replayed: Decision) -> list[Comparison]:
    tolerance = TOLERANCE * max(float(np.abs(s.power).max()) for s in recorded.next_plan.flows)
    before, after = _setpoints(recorded), _setpoints(replayed)
    plans = zip(_plans(recorded), _plans(replayed), strict=True)
    windows = _windows(recorded), _windows(replayed)
    comparisons = []
    for name, (old_plan, new_plan) in zip([*site.units, GRID], plans, strict=True):
        old, new = before.get(name, np.nan), after.get(name, np.nan)
        plan = max(map(_distance, old_plan, new_plan))
        was, now = (
            [value, *of.get(name, NO_WINDOW)] for value, of in zip((old, new), windows, strict=True)
        )
        comparisons.append(
            Comparison(
                step=recorded.inputs.step,
                time=recorded.inputs.time,
                unit=name,
                recorded=old,
                replayed=new,
                setpoint_differs=not np.allclose(was, now, 0, tolerance, equal_nan=True),
                plan_difference=plan if plan > tolerance else 0.0,
            )
        )
    return comparisons


def _setpoints(decision: Decision) -> dict[str, float]:
    commands = {command.name: command.setpoint for command in decision.dispatch.setpoints}
    return commands | {GRID: decision.dispatch.grid}


def _windows(decision: Decision) -> dict[str, Array]:
    commands = decision.dispatch.setpoints
    return {c.name: np.array(astuple(c.window), dtype=float) for c in commands if c.window}


def _plans(decision: Decision) -> list[list[Array]]:
    """For each unit and the grid: its powers, and its windows and peak if it has any."""
    plan = decision.next_plan
    units = [
        [series.power, *((w.low, w.high, w.aim, _level(w.peak)) if (w := series.windows) else ())]
        for series in plan.setpoints
    ]
    return [*units, [plan.exchange, _level(plan.peak)]]


def _level(peak: float | None) -> Array:
    return np.array([np.inf if peak is None else peak])


def _distance(old: Array, new: Array) -> float:
    """Over the moves that both have: the horizon may have been changed."""
    moves = min(len(old), len(new))
    unequal = old[:moves] != new[:moves]
    return float(np.abs(old[:moves][unequal] - new[:moves][unequal]).max(initial=0))
