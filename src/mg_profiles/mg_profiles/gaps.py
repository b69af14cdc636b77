"""Fills short gaps, and reports every gap."""

from datetime import tzinfo

import numpy as np

from mg_profiles.intervals import Intervals, longest_short_gap
from mg_profiles.micros import MICROSECOND, SECOND, Floats, Micros, to_datetime


def fill_short_gaps(
    intervals: Intervals, zone: tzinfo, *, interpolate: bool
) -> tuple[Micros, Floats, list[str]]:
    """Edges, values and notes. A gap is filled along a straight line, or with the value before."""
    edges, values = intervals.edges, intervals.values
    changes = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    first, after = changes[::2], changes[1::2]
    lengths, typical = edges[after] - edges[first], intervals.typical[first]
    short = (first > 0) & (after < len(values)) & (lengths <= longest_short_gap(typical))

    how = "along a straight line" if interpolate else "with the value before"
    notes = []
    for chosen, kind, fate in ((short, "short", f"filled {how}"), (~short, "long", "left empty")):
        if count := int(chosen.sum()):
            at = first[chosen][0]
            notes.append(
                f"{count} {kind} gap{'s' * (count > 1)} {fate}, "
                f"{round(int(lengths[chosen].sum()) / SECOND) * SECOND * MICROSECOND} in all, "
                f"{'the first ' * (count > 1)}from "
                f"{to_datetime(int(edges[at])).astimezone(zone):%Y-%m-%d %H:%M} "
                f"(line {intervals.lines[at]})"
            )

    starts, filled, done = [], [], 0
    for begin, end, length, usual in zip(
        first[short], after[short], lengths[short], typical[short], strict=True
    ):
        rows = int(np.clip(round(length / usual), 1, 12))  # more would only cost memory
        last = values[end] if interpolate else values[begin - 1]
        starts += [edges[done:begin], edges[begin] + np.arange(rows) * length // rows]
        filled += [values[done:begin], np.linspace(values[begin - 1], last, rows + 2)[1:-1]]
        done = end
    return np.concatenate([*starts, edges[done:]]), np.concatenate([*filled, values[done:]]), notes
