"""The estimator's sets along the state trajectory, projected on two batteries at a time.

The sets are axis-aligned, so a projection is an ellipse, or a rectangle, with the same semi-axes.
"""

import numpy as np
from numpy.typing import NDArray

from mg_common.messages import Array
from mg_tools.report.axes import value_axis
from mg_tools.report.charge_figures import LEAST_SPAN, knows_truth
from mg_tools.report.chart import Chart, Figure
from mg_tools.report.marks import dots, shapes
from mg_tools.report.outages import faulty_steps
from mg_tools.report.palette import BLUE, INK, MUTED, ORANGE, VERMILION
from mg_tools.report.run import Run
from mg_tools.report.selection import by_interest

MOST_SETS = 200
MOST_BATTERIES = 3
CLOSE_UP = (8, 3)
"""How many steps before the widest set, and after it."""

_ANGLES = np.linspace(0, 2 * np.pi, 49)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SQUARE = np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]])


def ellipsoid_figure(run: Run) -> Figure:
    ellipsoids = run.site.parts.estimator == "ellipsoid"
    caption = f"Each outline is the set of charges that one step's estimate allows, {_seen(run)}"
    if knows_truth(run):
        caption += "; each dot, the true state, must lie in its own"
    # The first set is as wide as the prior, which says nothing about the estimator.
    radii = {
        name: np.append(0, np.nan_to_num(run.radius(name)[1:]))
        for name in by_interest(run, "battery")[:MOST_BATTERIES]
    }
    names = sorted(radii, key=lambda name: radii[name].max(), reverse=True)
    charts = []
    if len(names) > 1:
        first, second, *_ = names
        widest = int(radii[first].argmax())
        near = range(run.steps)[max(widest - CLOSE_UP[0], 0) : widest + CLOSE_UP[1] + 1]
        steps = _widest_steps(np.where(run.out_of_bounds(first), np.inf, radii[first]))
        charts = [
            _chart(run, "Along the trajectory", (second, first), steps),
            _chart(run, f"Close-up, {run.timeline.span(near)}", (second, first), np.array(near)),
        ]
        # Centred boxes would only repeat each battery's magnified bounds.
        if ellipsoids:
            charts += [
                _chart(run, "Centred on the estimate", (name, first), steps, centred=True)
                for name in names[1:]
            ]
        if len(steps) < run.steps:
            caption += f". Only the widest set in each of {len(steps)} stretches is drawn"
    title = "Estimation ellipsoids" if ellipsoids else "Estimation boxes"
    return Figure(title, f"{caption}.", charts, square=True)


def _seen(run: Run) -> str:
    if len(run.site.batteries) > MOST_BATTERIES:
        return f"seen in {MOST_BATTERIES} of the {len(run.site.batteries):,} batteries"
    return "seen in two batteries"


def _widest_steps(widths: Array) -> NDArray[np.intp]:
    stretches = np.array_split(np.arange(len(widths)), min(len(widths), MOST_SETS))
    return np.array([steps[widths[steps].argmax()] for steps in stretches])


def _chart(
    run: Run, title: str, pair: tuple[str, str], steps: NDArray[np.intp], centred: bool = False
) -> Chart:
    truth, estimate, low, high = (
        np.column_stack([run.numbers(name, key)[steps] for name in pair])
        for key in ("soc", "soc_estimate", "soc_low", "soc_high")
    )
    origin = estimate if centred else 0
    truth, centres, radii = truth - origin, (low + high) / 2 - origin, (high - low) / 2
    outline = _CIRCLE if run.site.parts.estimator == "ellipsoid" else _SQUARE
    sets = centres[:, None] + radii[:, None] * outline
    known, faulty = np.isfinite(sets).all(axis=(1, 2)), faulty_steps(run, pair)[steps]
    outside = (run.out_of_bounds(pair[0]) | run.out_of_bounds(pair[1]))[steps]
    # Joining steps that are far apart would draw a path that the state never took.
    joined = not centred and steps[-1] - steps[0] < len(steps)
    marks = [
        shapes("path of the estimate", MUTED, [estimate[known]] if joined else [], "thin"),
        shapes("set of a normal step", BLUE, list(sets[known & ~faulty]), "outline"),
        shapes("set during a fault", ORANGE, list(sets[known & faulty]), "outline"),
        dots("true state", INK, *truth[~faulty].T),
        dots("true state during a fault", ORANGE, *truth[faulty].T),
        dots("outside the bounds", VERMILION, *truth[outside].T),
    ]
    x, y = (
        value_axis(
            f"{name}{' − estimate' if centred else ''} ({run.energy_unit})",
            values,
            LEAST_SPAN * run.site.batteries[name].capacity,
        )
        for name, values in zip(pair, ([m.x for m in marks], [m.y for m in marks]), strict=True)
    )
    return Chart(title, x, y, marks)
