"""The paper's set-membership estimator (Theorem 1)."""

import math

import numpy as np

from mg_common.arrays import clip, joined, or_zero
from mg_common.layout import Layout, Mask
from mg_common.messages import Array, Dispatch, Inputs, Plan, StateEstimate, column
from mg_common.site import Site
from mg_controller.estimation.belief import Belief, Bounds, Prediction, Sensors, state_estimate
from mg_controller.reports import Reports
from mg_controller.tables import first_setpoints

MOST_ITERATIONS = 500
SETTLED = 1e-12
SMALLEST_MULTIPLIER = 1e-14
TINY = 1e-300


def smallest_ellipsoid(
    shape: Array, drift: Array, noise: Array, heard: Mask
) -> tuple[Array, Array]:
    """The diagonals of L(k) and P(k) that solve problem (17): the least trace, subject to (16).

    With diagonal P(k-1), Q and R the optimum is diagonal. Write p, q and r for a battery's `shape`,
    `drift` and `noise`, and a = 1 if it is heard. For fixed multipliers λ the best gain is

        g = a m / (m + r/λ3),  where m = p/λ1 + q/λ2,

    and the new entry of P is (1 - g)² m + g² r/λ3. For fixed gains, the best λ sum to 1, in
    proportion to the square roots of Σ(1 - g)² p, Σ(1 - g)² q and Σg² r. This function alternates
    the two. Every iterate satisfies (16), so it is a valid bound.

    Args:
        shape, drift, noise: The diagonals of P(k-1), Ts²Q and R, each in energy².
        heard: Whether each battery's reading arrived.

    Source: Theorem 1 of the paper; docs/method.md#the-shortcut.
    """
    # Plain numbers: for a few batteries, NumPy's calls cost far more than its sums.
    batteries = np.array([shape, drift, noise, heard]).T.tolist()
    multipliers, trace = [1 / 3] * 3, math.inf
    for _ in range(MOST_ITERATIONS):
        l1, l2, l3 = multipliers
        gains, sum_p, sum_q, sum_r = [], 0.0, 0.0, 0.0
        for p, q, r, a in batteries:
            m = p / l1 + q / l2 + TINY  # So that where nothing is uncertain, the reading is taken.
            gains.append(g := a * m / (m + r / l3))
            kept = (1 - g) * (1 - g)
            sum_p, sum_q, sum_r = sum_p + kept * p, sum_q + kept * q, sum_r + g * g * r
        previous, trace = trace, sum_p / l1 + sum_q / l2 + sum_r / l3
        if previous - trace <= SETTLED * trace or trace == 0:
            break
        roots = math.sqrt(sum_p), math.sqrt(sum_q), math.sqrt(sum_r)
        least = SMALLEST_MULTIPLIER * sum(roots)
        shares = max(roots[0], least), max(roots[1], least), max(roots[2], least)
        total = sum(shares)
        multipliers = [share / total for share in shares]
    gain = np.array(gains)
    return gain, (1 - gain) ** 2 * (shape / l1 + drift / l2) + gain**2 * noise / l3


class EllipsoidEstimator:
    """Keeps one ellipsoid that holds the charges of all batteries, for policy `paper`.

        predict (13):  x̂ ← clip(x̂ - Ts drain(u), 0, capacity)
        update (14):   x̂ ← x̂ + L (y - x̂)

    The charge x̂ and the reading y are in `power_unit` × hours, the power u in `power_unit`, and Ts
    in hours. `smallest_ellipsoid` gives L and P. A battery's bounds are x̂ ∓ √P_ii.

    Source: section III of the paper; docs/method.md#the-estimator.
    """

    def __init__(self, site: Site) -> None:
        self._hours = site.hours
        self._layout = Layout(site)

    def start(self, inputs: Inputs) -> StateEstimate:
        belief = self._correct(inputs, None)
        unknown = np.full((len(self._layout.batteries), 1), np.nan)
        prediction = Prediction.none(belief, unknown, unknown)
        return state_estimate(self._layout, belief, prediction, None, ellipsoid=True)

    def update(self, inputs: Inputs, plan: Plan, dispatch: Dispatch) -> StateEstimate:
        layout, batteries = self._layout, self._layout.batteries
        belief = self._correct(inputs, plan.estimate)
        # Equation (13), with u* where it was sent and the default sequence where it was not.
        power = np.where(belief.statuses == "silent", first_setpoints(plan), dispatch.flows)
        moved = belief.bounds.estimate - self._hours * batteries.drain(power[layout.battery])
        # Batteries stop at empty and full, so the centre must as well.
        centre = clip(moved, 0, batteries.capacity)
        radius = belief.bounds.radius + self._hours * batteries.disturbance
        prediction = Prediction(
            start=inputs.step + 1,
            bounds=Bounds(centre, centre - radius, centre + radius),
            power=joined(dispatch.flows, dispatch.grid),
            power_low=power[layout.battery, None],
            power_high=power[layout.battery, None],
        )
        return state_estimate(layout, belief, prediction, plan.estimate, ellipsoid=True)

    def _correct(self, inputs: Inputs, previous: StateEstimate | None) -> Belief:
        reports = Reports(self._layout, inputs)
        if previous is not None and previous.step == inputs.step:
            bounds = Bounds.of(previous)
        else:
            bounds = self._measure(reports, *self._prior(inputs.step, previous))
        sensors = Sensors.trusted(len(self._layout.batteries))
        return Belief(
            inputs.step, bounds, sensors, reports.statuses(), reports.grid_status(previous)
        )

    def _prior(self, step: int, previous: StateEstimate | None) -> tuple[Array, Array, Array]:
        """The predicted centre, and the diagonals of P(k-1) and Ts²Q."""
        batteries = self._layout.batteries
        if previous is not None and previous.ellipsoid:
            drift = _enclosing_ellipsoid(self._hours * batteries.disturbance)
            return (
                column(previous.batteries, "next_estimate"),
                Bounds.of(previous).radius ** 2,
                drift,
            )
        box = Bounds.at_start_up(batteries, step)
        if previous is not None:
            box = Bounds.between(
                *(column(previous.batteries, f) for f in ("next_low", "next_high"))
            )
        return box.estimate, _enclosing_ellipsoid(box.radius), np.zeros(len(batteries))

    def _measure(self, reports: Reports, centre: Array, shape: Array, drift: Array) -> Bounds:
        """The measurement update, equation (14)."""
        rows = self._layout.battery
        noise = _enclosing_ellipsoid(self._layout.batteries.noise)
        gain, shape = smallest_ellipsoid(shape, drift, noise, reports.heard[rows])
        centre = centre + gain * or_zero(reports.soc[rows] - centre)
        return Bounds(centre, centre - np.sqrt(shape), centre + np.sqrt(shape))


def _enclosing_ellipsoid(radius: Array) -> Array:
    """The diagonal of the ellipsoid through the corners of a box."""
    return len(radius) * radius**2
