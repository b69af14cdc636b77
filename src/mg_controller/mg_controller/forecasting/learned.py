"""Forecast `learned`: what is usual, corrected by how the last hours have differed from it."""

from dataclasses import dataclass

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array, Inputs
from mg_common.site import Site
from mg_controller.forecasting.curtailment import restore_sun
from mg_controller.forecasting.history import REMEMBERED_DAYS, History
from mg_controller.forecasting.same_times import SameTimes

LEVEL_HOURS = 4.0
"""The time constant with which past hours count towards today's level."""
LEVEL_KEPT = 0.15
"""The share of that level, as it differs from the usual, that is expected to stay."""
HIGHEST_LEVEL = 2.0
PASSING_HOURS = 1.25
"""The time constant with which the present deviation fades."""
LASTING_HOURS = 4.0
LASTING_BINS = 2
"""A deviation that has held through this many bins fades slowly."""
SUN_CAUTION = 0.15
"""In standard deviations, for a plan that trusts its forecast: sun that fails to come costs more
than sun that was not counted on."""
LOW_SUN = 0.3
"""Below this share of its rating an array says little about the clouds."""
UNSEEN_SUN_HOURS = 2.0
"""Any time of day that has not been seen may be night, so the sun is trusted no longer."""


@dataclass(frozen=True)
class _Outlook:
    """What the closed bins say. It is a function of the history alone."""

    bin: int
    expected: Array
    """From the last closed bin to beyond the horizon; NaN where nothing is known."""
    held: Array
    """The deviation from it that the latest bins have in common."""


class Learned:
    def __init__(self, site: Site, history: History) -> None:
        layout = Layout(site)
        self._site, self._history = site, history
        self._ratings = layout.power_max[layout.forecast, None]
        self._leads = np.arange(site.moves + 1)
        hours = self._leads * site.hours
        self._passing, self._lasting = (
            np.exp(-hours / PASSING_HOURS),
            np.exp(-hours / LASTING_HOURS),
        )
        self._unseen_sun = np.maximum(1 - hours / UNSEEN_SUN_HOURS, 0)
        ages = np.arange(history.bins_a_day)[::-1] * history.bin_steps * site.hours
        self._recent = np.exp(-ages / LEVEL_HOURS)
        self._outlook: _Outlook | None = None

    def forecast(self, inputs: Inputs) -> Array:
        """A row for each PV array and load, from this step on. The history has seen `inputs`."""
        history, pv = self._history, self._history.is_pv
        outlook = self._outlook
        if outlook is None or outlook.bin != history.newest or inputs.history is not None:
            outlook = self._outlook = self._look_ahead(inputs)
        expected = self._by_step(outlook.expected, inputs.step % history.bin_steps)

        now, given = history.present()
        now = np.where(np.isnan(now), expected[:, 0] + outlook.held, now)
        now[pv] = np.fmax(now[pv], given)
        deviation = _or_zero(now - expected[:, 0])
        lasting = _in_common(np.column_stack([deviation, outlook.held]))
        carried = np.outer(lasting, self._lasting) + np.outer(deviation - lasting, self._passing)
        carried[pv] *= _following_the_sun(expected[pv], deviation[pv], LOW_SUN * self._ratings[pv])

        unseen = _or_zero(now)[:, None] * np.where(pv[:, None], self._unseen_sun, 1)
        values = np.where(np.isnan(expected), unseen, expected + carried)
        values[:, 0] = _or_zero(now)
        return np.clip(values, 0, self._ratings)

    def _look_ahead(self, inputs: Inputs) -> _Outlook:
        site, history = self._site, self._history
        pv, day = history.is_pv, history.bins_a_day
        past, given = history.closed_bins()
        began = inputs.time - inputs.step % history.bin_steps * site.step.total_seconds()
        bins = np.arange(-day, site.moves // history.bin_steps + 3)
        same_times = SameTimes(site.zone, round(began), day, REMEMBERED_DAYS, bins)
        caution = 0 if site.weighs_ways else SUN_CAUTION
        usual = np.empty((len(past), len(bins)))
        usual[pv] = same_times.sun(restore_sun(past[pv], given, day), caution)
        usual[~pv] = same_times.load(past[~pv])

        expected = usual * self._level(past[:, -day:], usual[:, :day])[:, None]
        expected[~pv] = _unseen_as_the_mean(expected[~pv], past[~pv])
        latest = min(LASTING_BINS, day)
        held = _in_common(_or_zero(past[:, -latest:] - expected[:, day - latest : day]))
        return _Outlook(history.newest, expected[:, day - 1 :], held)

    def _level(self, measured: Array, usual: Array) -> Array:
        """A dull or a busy day tends to be followed by another."""
        weights = self._recent * ~np.isnan(measured + usual)
        seen, due = ((_or_zero(power) * weights).sum(axis=1) for power in (measured, usual))
        ratio = np.divide(
            np.minimum(seen, HIGHEST_LEVEL * due), due, np.ones_like(due), where=due > 0
        )
        return np.asarray(1 + LEVEL_KEPT * (ratio - 1))

    def _by_step(self, by_bin: Array, place: int) -> Array:
        """Straight lines between the middles of bins, from step `place` of the second."""
        position = (place + self._leads + 0.5) / self._history.bin_steps + 0.5
        index = position.astype(np.intp)
        share, left = position - index, by_bin[:, index]
        return np.asarray(np.where(share > 0, left + share * (by_bin[:, index + 1] - left), left))


def _unseen_as_the_mean(usual: Array, past: Array) -> Array:
    if not (unseen := np.isnan(usual)).any():
        return usual
    with np.errstate(invalid="ignore"):
        mean = np.nansum(past, axis=1) / (~np.isnan(past)).sum(axis=1)
    return np.where(unseen, mean[:, None], usual)


def _in_common(deviations: Array) -> Array:
    """The smallest in each row if they have one sign, and otherwise zero."""
    return np.asarray(np.maximum(deviations.min(axis=1), 0) + np.minimum(deviations.max(axis=1), 0))


def _following_the_sun(expected: Array, deviation: Array, low: Array) -> Array:
    """A cloud takes a share of the sun. A gain sets with it, but does not grow with the dawn."""
    now = expected[:, :1]
    scale = np.fmax(now, np.where(deviation[:, None] < 0, np.minimum(expected, low), expected))
    return np.divide(expected, scale, np.zeros_like(expected), where=scale > 0)


def _or_zero(values: Array) -> Array:
    return np.where(np.isnan(values), 0, values)
