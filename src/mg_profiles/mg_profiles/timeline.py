"""Places a table's rows in real time, across both clock changes."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mg_profiles import spellings
from mg_profiles.errors import ProfileError, name_lines, quoted
from mg_profiles.stamps import Micros, read_stamps
from mg_profiles.table import Table
from mg_profiles.values import is_nothing

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Timeline:
    """One entry per row of the table, in the file's order."""

    instants: Micros  # UTC
    exists: Mask  # false for padding in the hour that the clocks skip
    ambiguous: Mask  # true in the hour that the clocks repeat
    notes: list[str]


def read_timeline(table: Table, timezone: ZoneInfo) -> Timeline:
    stamps = read_stamps(table)
    notes = list(stamps.notes)
    if spellings.END_NAME.search(table.time_name):
        notes.append(
            f"{quoted(table.time_name)} may be when each interval ends, "
            "but each value is read as starting at its time"
        )
    if stamps.offsets is not None:
        every = np.ones(len(stamps.clock), dtype=bool)
        return Timeline(stamps.clock - stamps.offsets, every, ~every, notes)

    early, late, exists = _candidates(stamps.clock, timezone)
    if not exists.all():
        notes.append(_check_padding(table, np.flatnonzero(~exists).tolist(), timezone))
    ambiguous = early != late
    instants = early.copy()
    rows = np.flatnonzero(ambiguous)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if rows.size else []:
        second = _second_pass(stamps.clock, int(run[0]), int(run[-1]) + 1)
        instants[run] = np.where(second, late[run], early[run])
        if second.all() or not second.any():
            notes.append(
                f"line {table.lines[run[0]]}: {quoted(table.stamps[run[0]])} comes twice in "
                f"{timezone}; it is read as the {'second' if second.all() else 'first'} time"
            )
    return Timeline(instants, exists, ambiguous, notes)


def _candidates(clock: Micros, timezone: ZoneInfo) -> tuple[Micros, Micros, Mask]:
    """The first and the last instant at which the clocks showed each reading, and if they did."""
    naive = pd.DatetimeIndex(clock.astype("datetime64[us]"))
    summer, winter = (
        naive.tz_localize(timezone, ambiguous=np.full(len(clock), dst), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy(dtype="datetime64[us]")
        for dst in (True, False)
    )
    early, late = np.minimum(summer, winter), np.maximum(summer, winter)
    return early.astype(np.int64), late.astype(np.int64), ~np.isnat(summer)


def _check_padding(table: Table, rows: list[int], timezone: ZoneInfo) -> str:
    """Meters that write equally many rows each day fill the skipped hour with zeros."""
    for row in rows:
        if not all(is_nothing(table.columns[index][row]) for index in table.value_columns):
            raise ProfileError(
                f"line {table.lines[row]}: {quoted(table.stamps[row])} does not exist in "
                f"{timezone}, where the clocks skip it; if the file ignores daylight saving, give "
                "a fixed time zone such as UTC or Etc/GMT-1 (which is UTC+1), or write offsets"
            )
    return (
        f"skipped as empty or zero at a time that does not exist in {timezone}: "
        f"{name_lines([table.lines[row] for row in rows])}; if the file ignores daylight saving, "
        "give a fixed time zone instead"
    )


def _second_pass(clock: Micros, begin: int, end: int) -> Mask:
    """Which of the rows begin to end, all in a repeated hour, came after the clocks went back.

    Only the order of the rows can tell. Where it does not, all count as the first pass, and
    those that then disagree are refused as conflicting repeats.
    """
    run = clock[begin:end]
    before, after = clock[max(begin - 2, 0) : begin], clock[end : end + 2]
    trend = np.diff(np.concatenate([before, [run[0]], after]))
    if (trend < 0).any():
        if (trend > 0).any():
            return np.zeros(len(run), dtype=bool)
        return _after_step_back(run[::-1], opens_file=not after.size)[::-1]
    return _after_step_back(run, opens_file=not before.size)


def _after_step_back(run: Micros, *, opens_file: bool) -> Mask:
    steps = np.diff(run, prepend=run[0])
    if (back := np.flatnonzero(steps < 0)).size:
        return np.arange(len(run)) >= (back[0] if back.size == 1 else len(run))
    # Hourly rows, or rows sorted by the clock, repeat a reading instead of stepping back.
    repeats: Mask = steps == 0
    repeats[0] = False
    return repeats if repeats.any() else np.full(len(run), opens_file)
