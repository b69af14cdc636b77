"""What is usual at a time: the weighted mean of the same time on earlier days."""

from bisect import bisect_left
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from mg_common.layout import Indices
from mg_common.messages import Array

HALF_LIFE_DAYS = 14.0
UNLIKE_DAY = 0.1
"""What a working day counts for in the load of a weekend, and the reverse."""
DAY_SECONDS = 86_400
THURSDAY, SATURDAY = 3, 5


class SameTimes:
    """Bins count from the one that begins at `time`. A `past` table ends just before that one."""

    def __init__(self, zone: ZoneInfo, time: int, bins_a_day: int, days: int, bins: Indices):
        self._zone, self._time, self._bin_seconds = zone, time, DAY_SECONDS / bins_a_day
        self._bins, self._length = bins, days * bins_a_day
        ages = np.arange(days)[:, None]
        latest = np.where(bins < 0, bins, bins % bins_a_day) - bins_a_day
        self._earlier = latest - bins_a_day * ages
        self._recency = 0.5 ** (ages / HALF_LIFE_DAYS)

    def sun(self, past: Array, caution: float) -> Array:
        """The sun ignores clock changes and weekends. It is put `caution` standard deviations
        below the mean."""
        values, shares = self._samples(past, self._earlier, self._recency)
        mean = (values * shares).sum(axis=1)
        spread = np.sqrt(((values - mean[:, None]) ** 2 * shares).sum(axis=1))
        return np.asarray(np.maximum(mean - caution * spread, 0))

    def load(self, past: Array) -> Array:
        """Loads follow the wall clock and the week."""
        first = int(self._earlier.min())
        offsets = self._utc_offsets(first, int(self._bins[-1]))
        local_time = self._time + np.arange(first, self._bins[-1] + 1) * self._bin_seconds + offsets
        weekend = (local_time // DAY_SECONDS + THURSDAY) % 7 >= SATURDAY
        then, now = self._earlier - first, self._bins - first
        shift = np.rint((offsets[now] - offsets[then]) / self._bin_seconds).astype(np.intp)
        alike = weekend.take(then + shift, mode="clip") == weekend[now]
        weights = self._recency * np.where(alike, 1, UNLIKE_DAY)
        values, shares = self._samples(past, self._earlier + shift, weights)
        return np.asarray((values * shares).sum(axis=1))

    def _samples(self, past: Array, bins: Indices, weights: Array) -> tuple[Array, Array]:
        """Values and their shares, by unit, day and bin. A time never seen has NaN for shares."""
        values = past.take(bins + self._length, axis=1, mode="clip")
        unknown = np.isnan(values)
        values[unknown] = 0
        weights = weights * ((-self._length <= bins) & (bins < 0)) * ~unknown
        with np.errstate(invalid="ignore"):
            return values, weights / weights.sum(axis=1, keepdims=True)

    def _utc_offsets(self, first: int, last: int) -> Array:
        """In seconds, for each bin. The clocks are taken to change once at most."""

        def offset(at: int) -> float:
            time = datetime.fromtimestamp(self._time + at * self._bin_seconds, self._zone)
            return (time.utcoffset() or timedelta()).total_seconds()

        bins, final = range(first, last + 1), offset(last)
        offsets = np.full(len(bins), final)
        if offset(first) != final:
            offsets[: bisect_left(bins, True, key=lambda at: offset(at) == final)] = offset(first)
        return offsets
