"""Lays a year without a number onto the calendar."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mg_profiles.micros import DAY, Floats, Micros, midnight, to_datetime


@dataclass(frozen=True, eq=False)
class TypicalYear:
    edges: Micros  # in some year, which is a leap year only if the file has 29 February
    values: Floats
    offset: int  # how far its clock is ahead of UTC

    @property
    def year(self) -> int:
        return to_datetime(int(self.edges[0] + self.edges[-1]) // 2 + self.offset).year

    def laid_on(self, years: range) -> tuple[Micros, Floats]:
        """Edges and values. 29 February is dropped, or repeats the 28th, as each year needs."""
        pieces = [piece for year in years for piece in self._pieces(year)]
        starts, values = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        # Where one piece reaches into the next, the later one counts.
        keep = np.append(starts[:-1] < np.minimum.accumulate(starts[::-1])[::-1][1:], True)
        starts, values = starts[keep], values[keep]
        known = np.flatnonzero(~np.isnan(values))
        first, last = known[[0, -1]] if known.size else (0, len(values) - 2)
        return starts[first : last + 2], values[first : last + 1]

    def _pieces(self, year: int) -> Iterator[tuple[Micros, Floats]]:
        def since(month: int, day: int, later: int = 0) -> tuple[Micros, Floats]:
            """From that day on, moved to the same day of `year`."""
            begin = midnight(self.year, month, day) - self.offset
            starts = np.append(begin, self.edges[self.edges > begin])
            values = np.concatenate([[np.nan], self.values, [np.nan]])[-len(starts) :]
            return starts - begin + midnight(year, month, day) - self.offset + later, values

        shift = midnight(year, 1, 1) - midnight(self.year, 1, 1)
        yield self.edges + shift, np.append(self.values, np.nan)
        if calendar.isleap(year) and not calendar.isleap(self.year):
            yield since(2, 28, later=DAY)
        yield since(3, 1)
