"""Power over time, and its mean over any steps."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MICROSECOND = timedelta(microseconds=1)


def to_datetime(micros: int) -> datetime:
    return _EPOCH + micros * _MICROSECOND


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of a file. A row's value holds from its time to the next row's.

    `unit` is W, kW, MW or pu, or None if nothing states one. `start` and `end` are the span that
    the rows cover, in UTC so that sums and differences with them are elapsed time. `notes` are for
    the user.
    """

    unit: str | None
    start: datetime
    end: datetime
    notes: tuple[str, ...]
    _edges: NDArray[np.int64] = field(repr=False)  # microseconds since 1970
    _power: NDArray[np.float64] = field(repr=False)  # between edges; NaN in a gap

    def mean(self, start: datetime, step: timedelta, count: int) -> NDArray[np.float64]:
        """Mean power, in `unit`, over each of `count` steps of elapsed time from `start`.

        mean = Σ power × overlap / step, over the rows that overlap the step, which conserves
        energy. A step that the data does not wholly cover is NaN.
        """
        if start.utcoffset() is None:
            raise ValueError("start needs a time zone")
        if step <= timedelta(0) or count < 0:
            raise ValueError("step must be positive and count must not be negative")
        if count == 0:
            return np.empty(0)
        length = step // _MICROSECOND
        bounds = (start - _EPOCH) // _MICROSECOND + length * np.arange(count + 1, dtype=np.int64)
        first, last = np.searchsorted(self._edges, bounds[[0, -1]])
        cuts = np.union1d(bounds, self._edges[first:last])

        rows = np.searchsorted(self._edges, cuts[:-1], side="right") - 1
        covered = (rows >= 0) & (rows < len(self._power))
        power = np.where(covered, self._power.take(rows, mode="clip"), np.nan)
        # Each step is summed by itself, so one within a single row gets that value times 1.0.
        shares = power * (np.diff(cuts) / length)
        return np.add.reduceat(shares, np.searchsorted(cuts, bounds[:-1]))
