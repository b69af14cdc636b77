"""The days of a flexible load, among the steps of a run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mg_common.messages import Array
from mg_common.site import Site


class Day(NamedTuple):
    steps: range
    """Those from its `from` to its `by`, as indices into the run's steps."""
    is_over: bool
    """Whether the last of them ends at the deadline."""
    began_earlier: bool
    """Whether its hours began before the run did."""
    has_gaps: bool
    """Whether the run lacks any of its steps."""


def days_of(site: Site, name: str, starts: Array) -> Iterator[Day]:
    """`starts` has when each step begins, in seconds since 1970. A real site may lack some."""
    numbers = np.round((starts - starts[0]) / site.step.total_seconds())
    for day in site.flexible_loads[name].days(site, float(starts[0])):
        if day.start > numbers[-1]:
            return
        if steps := range(*np.searchsorted(numbers, [day.start, day.stop])):
            is_over = bool(numbers[steps[-1]] == day.stop - 1)
            yield Day(steps, is_over, day.start < 0, len(steps) < len(day))
