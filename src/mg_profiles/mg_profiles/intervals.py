"""From rows to back-to-back intervals of constant power, with NaN in the gaps."""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mg_profiles.errors import ProfileError, name_lines, quoted
from mg_profiles.stamps import HOUR, Micros
from mg_profiles.table import Table
from mg_profiles.timeline import Timeline

# Loggers drift by seconds, whereas one missing row doubles the interval.
_GAP_FACTOR = 1.5
# The typical interval is local, because loggers get set to another rate partway through.
_NEIGHBOURS = 25
_DAILY = 23 * HOUR  # the shortest day


def to_intervals(
    table: Table, timeline: Timeline, values: NDArray[np.float64]
) -> tuple[Micros, NDArray[np.float64], list[str]]:
    """The intervals' edges, the power between each edge and the next, and notes."""
    rows, notes = _distinct_rows(table, timeline, values)
    starts, power = timeline.instants[rows], values[rows]
    spacing = np.diff(starts)
    if not spacing.size:
        raise ProfileError("has only one time; it takes two to tell the interval of the rows")
    window = pd.Series(spacing).rolling(_NEIGHBOURS, center=True, min_periods=1)
    typical = window.quantile(0.5, interpolation="lower").to_numpy(dtype=np.int64)
    if np.median(typical) >= _DAILY:
        raise ProfileError(
            "has a row a day or fewer, which is too coarse to dispatch on; "
            "export hourly or finer rows, each with its time of day"
        )
    if typical.max() > _GAP_FACTOR * typical.min():
        shortest, longest = (timedelta(microseconds=int(f(typical))) for f in (np.min, np.max))
        notes.append(f"the interval of the rows changes, between {shortest} and {longest}")

    lines = np.asarray(table.lines)[rows]
    if (empty := np.isnan(power)).any():
        notes.append(f"no value, so a gap: {name_lines(lines[empty].tolist())}")
    gaps = np.flatnonzero(spacing > _GAP_FACTOR * typical)
    if gaps.size:
        notes.append(f"rows are missing, so a gap, after {name_lines(lines[gaps].tolist())}")
    edges = np.insert(starts, gaps + 1, starts[gaps] + typical[gaps])
    return np.append(edges, starts[-1] + typical[-1]), np.insert(power, gaps + 1, np.nan), notes


def _distinct_rows(
    table: Table, timeline: Timeline, values: NDArray[np.float64]
) -> tuple[NDArray[np.intp], list[str]]:
    """The rows in order of time, one for each instant."""
    # Empty cells sort last, so that a later export's value replaces an earlier one's blank.
    rows = np.lexsort((np.isnan(values), timeline.instants))
    rows = rows[timeline.exists[rows]]
    repeats = np.flatnonzero(np.diff(timeline.instants[rows]) == 0) + 1
    for first, again in zip(rows[repeats - 1], rows[repeats], strict=True):
        if values[again] != values[first] and not np.isnan(values[again]):
            advice = (
                "the clocks went back then, so put the rows in order of time or write UTC offsets"
                if timeline.ambiguous[again]
                else "keep one row for each time or, if the clocks went back, give the time zone"
            )
            raise ProfileError(
                f"lines {table.lines[first]} and {table.lines[again]} give different values, "
                f"{values[first]} and {values[again]}, for {quoted(table.stamps[again])}; {advice}"
            )
    repeated = [table.lines[row] for row in rows[repeats]]
    notes = [f"skipped as a repeat: {name_lines(repeated)}"] if repeated else []
    return np.delete(rows, repeats), notes
