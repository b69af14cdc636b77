"""Power or a price over time, and its mean over any steps."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from mg_profiles.micros import HOUR, MICROSECOND, Floats, Micros, to_datetime, to_micros
from mg_profiles.typical_year import TypicalYear


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of a file, as power or as a price.

    `unit` is W, kW, MW or pu, or None if nothing states one; a price is per hour of it. `kind` is
    what the file held: power, energy, total or price. `interval` is the usual spacing of its rows.
    `notes` are for the user. Times are in UTC, so that their differences are elapsed time. A file
    that gives no year repeats before `start` and after `end`.
    """

    column: str
    unit: str | None
    kind: str
    interval: timedelta
    notes: tuple[str, ...]
    _edges: Micros = field(repr=False)
    _values: Floats = field(repr=False)  # between edges; NaN in a gap
    _typical_year: TypicalYear | None = field(default=None, repr=False)

    @property
    def start(self) -> datetime:
        return to_datetime(int(self._edges[0]))

    @property
    def end(self) -> datetime:
        return to_datetime(int(self._edges[-1]))

    @property
    def energy(self) -> float:
        """From `start` to `end`, in `unit` × hours. Gaps count for nothing."""
        return float(np.nansum(self._values * (np.diff(self._edges) / HOUR)))

    def with_gaps_as_zero(self) -> "Profile":
        year = self._typical_year
        year = year and replace(year, values=np.nan_to_num(year.values))
        return replace(self, _values=np.nan_to_num(self._values), _typical_year=year)

    def mean(self, start: datetime, step: timedelta, count: int) -> Floats:
        """The mean, in `unit`, over each of `count` steps of elapsed time from `start`.

        mean = Σ value × overlap / step, over the rows that overlap the step, which conserves
        energy. A step that the data does not wholly cover is NaN.
        """
        if start.utcoffset() is None:
            raise ValueError("start needs a time zone")
        if step <= timedelta(0) or count < 0:
            raise ValueError("step must be positive and count must not be negative")
        length = step // MICROSECOND
        return self._means(to_micros(start) + length * np.arange(count + 1, dtype=np.int64))

    def mean_between(self, bounds: Iterable[datetime]) -> Floats:
        """The same, from each of these rising times to the next."""
        return self._means(np.fromiter(map(to_micros, bounds), dtype=np.int64))

    def _means(self, bounds: Micros) -> Floats:
        if len(bounds) < 2:
            return np.empty(0)
        edges, values = self._edges, self._values
        if self._typical_year:
            since, until = (to_datetime(int(bound)).year for bound in bounds[[0, -1]])
            edges, values = self._typical_year.laid_on(range(since - 1, until + 2))
        first, last = np.searchsorted(edges, bounds[[0, -1]])
        cuts = np.union1d(bounds, edges[first:last])

        rows = np.searchsorted(edges, cuts[:-1], side="right") - 1
        covered = (rows >= 0) & (rows < len(values))
        pieces = np.where(covered, values.take(rows, mode="clip"), np.nan)
        steps = np.searchsorted(bounds, cuts[:-1], side="right") - 1
        # Each step is summed by itself, so one within a single row gets that value times 1.0.
        shares = pieces * (np.diff(cuts) / np.diff(bounds)[steps])
        return np.add.reduceat(shares, np.searchsorted(cuts, bounds[:-1]))
