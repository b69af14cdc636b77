"""An interval for each battery's charge, which holds whatever the network does."""

from dataclasses import replace

import numpy as np

from mg_common.arrays import ROUNDING, clip, joined, or_zero
from mg_common.layout import Layout, Mask
from mg_common.messages import NO_STEP, Array, Dispatch, Inputs, Plan, StateEstimate, column
from mg_common.site import Site
from mg_controller.estimation.belief import (
    Belief,
    Bounds,
    Prediction,
    Sensors,
    state_estimate,
    with_duties,
)
from mg_controller.reports import Reports, Statuses
from mg_controller.stored_flows import stored_flows_now

METER_RESOLUTION = 1e-6


class IntervalEstimator:
    """Keeps an interval [low, high] round each battery's charge, for policy `robust`.

    If what left the cells in a step lay in [a, b], and the reading y then arrives:

        predict:  low ← low - Ts (b + w),   high ← high - Ts (a - w)
        update:   low ← max(low, y - v),    high ← min(high, y + v)

    Both ends stay within [0, capacity]. a, b and the key `disturbance`, w, are in `power_unit`. The
    charge, y and the key `noise`, v, are in `power_unit` × hours, and Ts is in hours. [a, b] covers
    every command that the battery may have followed. A reading that contradicts the interval is not
    used, and makes its sensor `suspect`.

    Source: docs/robust.md#why-the-bounds-hold.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._layout = Layout(site)
        ratings = self._layout.power_max
        self._rating = float(ratings[np.isfinite(ratings)].max(initial=1e-9))
        # A hub that hangs may still renew a set-point for one `revert_after`.
        overrun_steps = [
            2 * b.device.revert_after / site.step if b.device else 0
            for b in site.batteries.values()
        ]
        self._overrun = np.minimum(overrun_steps, 1)
        elastic = [*site.followers, *site.formers, *site.self_followers]
        self._load_following = np.isin(self._layout.batteries.names, elastic)
        """The batteries that follow a meter or form the grid. They may have any power."""
        self._latest: tuple[Inputs, Plan, Reports, Belief] | None = None

    def start(self, inputs: Inputs) -> StateEstimate:
        layout, batteries = self._layout, self._layout.batteries
        reports = Reports(layout, inputs)
        prior = Bounds.at_start_up(batteries, inputs.step)
        bounds, sensors = self._read(inputs.step, reports, prior, Sensors.trusted(len(batteries)))
        belief = Belief(inputs.step, bounds, sensors, reports.statuses(), reports.grid_status(None))
        # After a restart the hubs hold plans that this controller has never seen.
        most = np.outer(batteries.power_max * (inputs.step > 0), np.ones(self._site.moves))
        prediction = Prediction.none(belief, -most, most)
        estimate = state_estimate(layout, belief, prediction, None, ellipsoid=False)
        return with_duties(self._site, layout, estimate, inputs, None)

    def update(self, inputs: Inputs, plan: Plan, dispatch: Dispatch) -> StateEstimate:
        layout = self._layout
        reports, belief = self.believe(inputs, plan)
        low, high = self._possible_power(plan, reports, dispatch)
        drains = layout.batteries.drain(
            np.array([dispatch.flows[layout.battery], low[:, 0], high[:, 0]])
        )
        bounds = self._widen(belief.bounds, *drains)
        power = dispatch.flows
        if (stopped := belief.statuses == "stopped").any():
            running = stored_flows_now(self._site, layout, plan, belief.bounds.estimate)
            power = np.where(stopped, running, power)
        prediction = Prediction(inputs.step + 1, bounds, joined(power, dispatch.grid), low, high)
        estimate = state_estimate(layout, belief, prediction, plan.estimate, ellipsoid=False)
        return with_duties(self._site, layout, estimate, inputs, (plan, dispatch))

    def believe(self, inputs: Inputs, plan: Plan) -> tuple[Reports, Belief]:
        """The reports, and what `correct` makes of them. Compensator and estimator both ask, so
        the latest answer is kept. Neither may change it."""
        if not (self._latest and self._latest[0] is inputs and self._latest[1] is plan):
            reports = Reports(self._layout, inputs)
            self._latest = inputs, plan, reports, self.correct(inputs, plan, reports)
        return self._latest[2:]

    def correct(self, inputs: Inputs, plan: Plan, reports: Reports) -> Belief:
        """The belief that `plan` carries, brought up to date with this step's reports."""
        previous, statuses = plan.estimate, reports.statuses()
        bounds, sensors = Bounds.of(previous), Sensors.of(previous)
        grid_status = reports.grid_status(previous)
        if previous.step == inputs.step:
            return Belief(inputs.step, bounds, sensors, statuses, grid_status)

        statuses[(statuses == "heard") & (reports.plan_start != plan.start)] = "deaf"
        unexplained = self._explain_meter(previous, reports, statuses)
        if (
            self._site.is_formed(grid_status != "tripped")
            and not reports.heard[self._layout.former].all()
        ):
            # A silent grid-forming battery supplied that power, and may not in this step.
            unexplained = 0.0
        if not len(self._layout.batteries):
            return Belief(inputs.step, bounds, sensors, statuses, grid_status, unexplained)

        low, high = self._drained(previous, reports)
        expected = column(previous.units, "power")[self._layout.battery]
        expected *= statuses[self._layout.battery] != "stopped"
        expected = self._layout.batteries.drain(expected)
        bounds = self._widen(bounds, expected, low, high)
        if not np.isnan(sensors.low).all():
            alone = self._widen(Bounds.between(sensors.low, sensors.high), expected, low, high)
            sensors = Sensors(sensors.state, alone.low, alone.high, sensors.since)
        if (distrusted := reports.distrusted[self._layout.battery]).any():
            bounds, sensors = self._forget(distrusted, bounds, sensors)
        bounds, sensors = self._read(inputs.step, reports, bounds, sensors)
        return Belief(inputs.step, bounds, sensors, statuses, grid_status, unexplained)

    def _forget(self, rows: Mask, bounds: Bounds, sensors: Sensors) -> tuple[Bounds, Sensors]:
        """Drops all that was concluded from the power of distrusted batteries: their bounds, and
        any suspicion of their sensors."""
        capacity = self._layout.batteries.capacity
        low, high = np.where(rows, 0, bounds.low), np.where(rows, capacity, bounds.high)
        state = np.where(rows & (sensors.state == "suspect"), "trusted", sensors.state)
        return Bounds(bounds.estimate, low, high), replace(sensors, state=state)

    def _widen(self, bounds: Bounds, expected: Array, least: Array, most: Array) -> Bounds:
        """Bounds one step on, for x' = x - hours * (drain + w) with |w| <= disturbance."""
        batteries, hours = self._layout.batteries, self._site.hours
        low = clip(bounds.low - hours * (most + batteries.disturbance), 0, batteries.capacity)
        high = clip(bounds.high - hours * (least - batteries.disturbance), 0, batteries.capacity)
        estimate = bounds.estimate - hours * clip(expected, least, most)
        return Bounds(clip(estimate, low, high), low, high)

    def _read(
        self, step: int, reports: Reports, bounds: Bounds, sensors: Sensors
    ) -> tuple[Bounds, Sensors]:
        """Narrows the bounds by each reading that can be believed."""
        batteries = self._layout.batteries
        soc, heard = reports.soc[self._layout.battery], reports.heard[self._layout.battery]
        least = clip(soc - batteries.noise, 0, batteries.capacity)
        most = clip(soc + batteries.noise, 0, batteries.capacity)

        def contradicts(low: Array, high: Array) -> Mask:
            gap: Array = np.maximum(soc - batteries.noise - high, low - soc - batteries.noise)
            return heard & ~(gap <= ROUNDING * batteries.capacity)

        # A suspect sensor stays suspect, even once the bounds have grown to hold its reading.
        suspect = (sensors.state == "suspect") | contradicts(bounds.low, bounds.high)
        narrow_low, narrow_high = _intersect(bounds.low, bounds.high, least, most)
        if heard.all() and not suspect.any():
            return Bounds.between(narrow_low, narrow_high), Sensors.believed(sensors.state)

        jumped = contradicts(sensors.low, sensors.high)
        since = np.where(jumped, step, sensors.since + ~heard)
        low, high = _intersect(sensors.low, sensors.high, least, most)
        low, high = np.where(jumped, least, low), np.where(jumped, most, high)
        steady = (step - since) * self._site.step.total_seconds()
        recovered = suspect & heard & (steady >= self._site.sensor_recovery.total_seconds())
        suspect &= ~recovered

        read = Bounds.between(
            np.where(recovered, low, narrow_low), np.where(recovered, high, narrow_high)
        )
        believed = heard & ~suspect
        return Bounds(
            np.where(believed, read.estimate, bounds.estimate),
            np.where(believed, read.low, bounds.low),
            np.where(believed, read.high, bounds.high),
        ), Sensors(
            np.where(suspect, "suspect", np.where(recovered, "recalibrated", sensors.state)),
            np.where(suspect, low, np.nan),
            np.where(suspect, high, np.nan),
            np.where(suspect, since, NO_STEP),
        )

    def _possible_power(
        self, plan: Plan, reports: Reports, dispatch: Dispatch
    ) -> tuple[Array, Array]:
        """Each battery's range of power from this step on, whatever it has received.

        The range always holds zero: the battery may have tripped, or its hub may hold it back.
        """
        layout, previous = self._layout, plan.estimate
        # Out of its hub's control, a battery may do anything.
        free = reports.held[layout.battery] | self._load_following
        anything = layout.batteries.power_max[:, None].repeat(self._site.moves, axis=1)
        if free.all():
            return -anything, anything
        low, high = self._ranges(previous, plan.start - previous.step)
        heard = reports.heard[layout.battery]
        if plan.start > previous.step:
            # A hub never goes back to an older plan, so an acknowledgement rules those out.
            acknowledged = reports.plan_start[layout.battery] == plan.start
            low[acknowledged] = high[acknowledged] = 0
            for row, index in enumerate(layout.battery):
                sent = plan.setpoints[index].power[: low.shape[1]]
                np.minimum(low[row, : len(sent)], sent, out=low[row, : len(sent)])
                np.maximum(high[row, : len(sent)], sent, out=high[row, : len(sent)])
        options = [reports.fallback[layout.battery], dispatch.flows[layout.battery]]
        low[heard, 0] = np.minimum(np.minimum(*options), 0)[heard]
        high[heard, 0] = np.maximum(np.maximum(*options), 0)[heard]
        if plan.start > previous.step:
            # A device that gets no command keeps the last step's power until it reverts. Its hub
            # or its cable may fail even after this step's report.
            last_low, last_high = (r[:, 0] for r in self._ranges(previous, 0))
            low[:, 0] += self._overrun * np.minimum(last_low - low[:, 0], 0)
            high[:, 0] += self._overrun * np.maximum(last_high - high[:, 0], 0)
        low[free], high[free] = -anything[free], anything[free]
        return low, high

    def _ranges(self, estimate: StateEstimate, elapsed: int) -> tuple[Array, Array]:
        """The ranges of power in `estimate`, from `elapsed` steps after it."""
        batteries = self._layout.batteries
        ranges = np.zeros((2, len(batteries), self._site.moves))
        if estimate.ellipsoid:
            ranges[0], ranges[1] = -batteries.power_max[:, None], batteries.power_max[:, None]
        elif len(batteries):
            known = np.array([column(estimate.batteries, f) for f in ("power_low", "power_high")])
            known = known[:, :, elapsed : elapsed + self._site.moves]
            ranges[:, :, : known.shape[2]] = known
        return ranges[0], ranges[1]

    def _drained(self, previous: StateEstimate, reports: Reports) -> tuple[Array, Array]:
        """The range of what left each battery's cells in the step just ended, as a mean power."""
        layout, batteries = self._layout, self._layout.batteries
        delivered, cycled = reports.delivered[layout.battery], reports.cycled[layout.battery]
        known = ~np.isnan(delivered)
        if known.all():
            drained = batteries.drain(delivered) + batteries.cycling_loss(cycled)
            return drained, drained
        low, high = self._power_delivered(previous, reports)
        # Without a report, assume the largest loss: charging and discharging in turn at full power.
        swung = np.maximum(batteries.power_max - np.abs(high), 0) / 2 * self._load_following
        return (
            batteries.drain(low) + batteries.cycling_loss(np.where(known, cycled, 0)),
            batteries.drain(high) + batteries.cycling_loss(np.where(known, cycled, swung)),
        )

    def _power_delivered(self, previous: StateEstimate, reports: Reports) -> tuple[Array, Array]:
        """The range of each battery's mean power in the step just ended."""
        layout = self._layout
        low = np.where(layout.sign < 0, -np.inf, 0)
        high = np.where(layout.sign < 0, 0, layout.power_max)
        low[layout.battery], high[layout.battery] = (r[:, 0] for r in self._ranges(previous, 0))
        free = layout.battery[self._load_following | reports.distrusted[layout.battery]]
        low[free], high[free] = -layout.power_max[free], layout.power_max[free]
        unknown = np.isnan(reports.delivered)
        low[~unknown] = high[~unknown] = (layout.sign * reports.delivered)[~unknown]
        if (meter := self._metered(reports)) is not None:
            total, noise = meter
            slack = noise + ROUNDING * self._rating
            low[unknown], high[unknown] = narrow_power(low[unknown], high[unknown], total, slack)
        return low[layout.battery], high[layout.battery]

    def _explain_meter(
        self, previous: StateEstimate, reports: Reports, statuses: Statuses
    ) -> float:
        """Marks the silent units that have stopped. Returns the power still unexplained."""
        silent = ~reports.heard
        if not silent.any():
            return 0.0
        stopped = np.array([unit.status == "stopped" for unit in previous.site_units])[silent]
        unexplained, meter = 0.0, self._metered(reports)
        if meter is not None and (np.isnan(reports.delivered) == silent).all():
            total, noise = meter
            expected = (self._layout.sign * column(previous.site_units, "power"))[silent]
            slack = noise + METER_RESOLUTION * self._rating
            stopped, unexplained = find_stopped(expected, stopped, total, slack)
        statuses[np.flatnonzero(silent)[stopped]] = "stopped"
        return unexplained

    def _metered(self, reports: Reports) -> tuple[float, float] | None:
        """What the units that did not report their power put on the bus, and its error."""
        if self._site.derived_load:
            return None  # That load absorbs any error, so the balance proves nothing.
        meter = self._site.grid.meter
        reported = or_zero(self._layout.sign * reports.delivered).sum()
        if self._site.is_formed(utility_present=True):
            return float(-reported), 0.0  # An island's balance is a meter without noise.
        if meter is None or reports.meter is None:
            return None
        if reports.meter.distrusted or np.isnan(reports.meter.delivered):
            return None
        return float(-reports.meter.delivered - reported), meter.noise


def _intersect(low: Array, high: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """[low, high] narrowed to [least, most], which may be NaN. Rounding never inverts it."""
    low, high = np.fmax(low, least), np.fmin(high, most)
    return np.minimum(low, high), np.maximum(low, high)


def narrow_power(low: Array, high: Array, total: float, noise: float) -> tuple[Array, Array]:
    """Rules out what cannot be, given that powers in [low, high] sum to `total` ± `noise`.

    `low` may hold -inf. A total that nothing explains is ignored.
    """
    if not low.sum() - noise <= total <= high.sum() + noise:
        return low, high
    unbounded = np.isinf(low)
    finite = np.where(unbounded, 0, low)
    others_low = np.where(unbounded.sum() > unbounded, -np.inf, finite.sum() - finite)
    others_high = high.sum() - high
    return (
        np.clip(total - noise - others_high, low, high),
        np.clip(total + noise - others_low, low, high),
    )


def find_stopped(expected: Array, stopped: Mask, total: float, noise: float) -> tuple[Mask, float]:
    """Which silent units best explain `total` by having stopped, and the power left unexplained.

    `expected` is what each would put on the bus if it ran, and `stopped` is the last answer.
    This is a guess: it steers the balance and never narrows a bound.
    """

    def error(guess: Mask) -> float:
        return float(total - expected[~guess].sum())

    nobody, everybody = np.zeros_like(stopped), np.ones_like(stopped)
    one_changed = stopped.copy()
    one_changed[np.abs(error(stopped) + np.where(stopped, -expected, expected)).argmin()] ^= True
    if stopped.any() and abs(error(stopped)) <= noise:
        return stopped, 0.0
    guess = min((stopped, nobody, everybody, one_changed), key=lambda guess: abs(error(guess)))
    if abs(error(guess)) <= noise:
        return guess, 0.0
    guess = stopped if abs(error(stopped)) < abs(error(nobody)) and not stopped.all() else nobody
    return guess, error(guess)
