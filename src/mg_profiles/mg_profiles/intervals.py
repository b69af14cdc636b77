"""From readings to back-to-back intervals of constant value, with NaN in the gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mg_profiles.micros import DAY, HOUR, MICROSECOND, MINUTE, Floats, Micros
from mg_profiles.readings import Readings

# Loggers drift by seconds, whereas one missing row doubles the interval.
GAP_FACTOR = 1.5
_DRIFT = 0.1
# The typical interval is local, because loggers get set to another rate partway through.
_NEIGHBOURS = 25


@dataclass(frozen=True)
class Intervals:
    edges: Micros
    values: Floats  # between each edge and the next
    typical: Micros  # how far apart the rows are around each
    lines: NDArray[np.int64]  # the row that each comes from, or is next to


def typical_spacing(instants: Micros) -> Micros:
    """For each instant but the last, the median spacing around it."""
    window = pd.Series(np.diff(instants)).rolling(_NEIGHBOURS, center=True, min_periods=1)
    return window.quantile(0.5, interpolation="lower").to_numpy(dtype=np.int64)


def longest_short_gap(typical: Micros) -> Micros:
    """An hour, or two rows if they take no more than two hours."""
    return (np.clip(2 * typical, HOUR, 2 * HOUR) * (1 + _DRIFT)).astype(np.int64)


def to_intervals(
    readings: Readings, *, energy: bool, marks_ends: bool, zeros_last: bool
) -> tuple[Intervals, list[str]]:
    """An interval for each row, and one for each run of missing rows.

    `energy` is divided by the hours it took. With `zeros_last`, a zero lasts for up to a day.
    """
    # Seen backwards in time, a row's end is its start.
    sign = -1 if marks_ends else 1
    starts, values = sign * readings.instants[::sign], readings.values[::sign]
    lines, stated = readings.lines[::sign], readings.lengths[::sign]
    spacing, typical = np.diff(starts), typical_spacing(starts)

    rows_apart = spacing / typical
    on_grid = np.abs(rows_apart - np.maximum(np.rint(rows_apart), 1)) <= _DRIFT
    even, notes = on_grid.mean() >= 0.8, []
    if not even and not stated.any():
        notes.append("the rows are unevenly spaced; each value lasts until the next")
    elif typical.max() > GAP_FACTOR * typical.min():
        shortest, longest = (int(pick(typical)) * MICROSECOND for pick in (np.min, np.max))
        notes.append(f"the interval of the rows changes, between {shortest} and {longest}")

    reach = np.maximum(GAP_FACTOR * typical, 0 if even else typical + longest_short_gap(typical))
    if zeros_last:
        reach = np.where(values[:-1] == 0, np.maximum(reach, DAY), reach)
    # A range may end on its last minute, as 00:00-00:14 does.
    reach = np.where(stated[:-1] > 0, stated[:-1] + MINUTE, reach)
    typical = np.append(typical, typical[-1])
    alone = np.where(
        np.isin(typical - stated, (MINUTE, MINUTE // 60)) | (stated == 0), typical, stated
    )
    gaps = np.flatnonzero(spacing > reach)
    edges = np.append(np.insert(starts, gaps + 1, (starts + alone)[gaps]), starts[-1] + alone[-1])
    values = np.insert(values, gaps + 1, np.nan)
    if energy:
        values = values / (np.maximum(np.diff(edges), 1) / HOUR)
    return Intervals(
        sign * edges[::sign],
        values[::sign],
        np.insert(typical, gaps + 1, typical[gaps])[::sign],
        np.insert(lines, gaps + 1, lines[gaps])[::sign],
    ), notes
