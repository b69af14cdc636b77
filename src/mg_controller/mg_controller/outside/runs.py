"""What a source says of each step, kept only where it changes."""

from dataclasses import dataclass

import numpy as np

from mg_common.layout import Indices
from mg_common.messages import Array


@dataclass(frozen=True)
class Runs:
    """Run `i` lasts from step `edges[i]` until `edges[i + 1]`. The first and last have a value."""

    edges: Indices
    values: Array
    written: Array
    """When each run was written or fetched, in seconds since 1970."""

    @staticmethod
    def of(first: int, values: Array, written: float) -> "Runs | None":
        """From a value or NaN for each step. None if there is no value at all."""
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            return None
        values = values[known[0] : known[-1] + 1]
        same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        starts = np.flatnonzero(np.append(True, ~same))
        edges = first + known[0] + np.append(starts, len(values))
        return Runs(edges, values[starts], np.full(len(starts), written))

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    def at(self, steps: Indices) -> Array:
        """NaN where there is no value."""
        run = np.searchsorted(self.edges, steps, side="right") - 1
        usable = (run >= 0) & (steps < self.end)
        return np.where(usable, self.values.take(run, mode="clip"), np.nan)

    def written_since(self, time: float) -> "Runs | None":
        """Without the values that are older. None if they all are."""
        values = np.where(self.written >= time, self.values, np.nan)
        if not len(known := np.flatnonzero(~np.isnan(values))):
            return None
        first, end = known[0], known[-1] + 1
        return Runs(self.edges[first : end + 1], values[first:end], self.written[first:end])

    def over(self, older: "Runs", since: int) -> "Runs":
        """With `older` before and after these, so that a file cut short takes nothing away.

        Whatever ends before step `since` is forgotten.
        """
        edges = np.union1d(self.edges, older.edges)
        starts = edges[:-1]
        inside = (self.edges[0] <= starts) & (starts < self.end)
        values = np.where(inside, self.at(starts), older.at(starts))
        written = np.where(inside, self._written_at(starts), older._written_at(starts))
        needed = np.where(inside, np.isin(starts, self.edges), True)
        first = int(np.argmax((edges[1:] > since) & ~np.isnan(values)))
        needed[:first], needed[first] = False, True
        return Runs(np.append(starts[needed], edges[-1]), values[needed], written[needed])

    def _written_at(self, steps: Indices) -> Array:
        return self.written.take(np.searchsorted(self.edges, steps, side="right") - 1, mode="clip")
