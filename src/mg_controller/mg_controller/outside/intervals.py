"""Turns a service's values, each for an interval of its own, into values for the site's steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from mg_common.fields import LARGEST_VALUE
from mg_common.site import DAY, WATTS, Site
from mg_controller.outside.asking import ServiceError
from mg_controller.outside.file_reader import REACH
from mg_controller.outside.runs import Runs
from mg_controller.series import time_of
from mg_profiles import Profile
from mg_profiles.units import price_unit

LONGEST_IMPLIED_SECONDS = 3600.0
"""Between two times that are further apart, values are missing."""

Seconds = Annotated[int, Field(ge=0, le=2**33)]
"""Since 1970."""
Value = Annotated[float, Field(strict=True, ge=-LARGEST_VALUE, le=LARGEST_VALUE)] | None


@dataclass(frozen=True)
class Interval:
    start: float
    value: float | None
    end: float | None = None
    """If absent, it lasts until the next begins, or else as long as the one before."""


def runs_of(site: Site, intervals: Iterable[Interval], time: float, written: float) -> Runs:
    """The mean over each step that they cover, from a day before `time`. Raises ServiceError."""
    edges, values = _laid_out(intervals)
    step, day = int(time // site.step.total_seconds()), DAY // site.step
    runs = None
    if values:
        last = min(edges[-1] // site.step.total_seconds(), step + site.moves + REACH // site.step)
        micros = np.round(np.array(edges) * 1e6).astype(np.int64)
        profile = Profile("", None, "power", timedelta(), (), micros, np.array(values, float))
        count = max(int(last) - step + day, 0)
        runs = Runs.of(
            step - day, profile.mean(time_of(site, step - day), site.step, count), written
        )
    if runs is None or runs.end <= step:
        raise ServiceError("has no value for the time ahead")
    return runs


def added(parts: Iterable[list[Interval]]) -> list[Interval]:
    """At each time, the sum of the parts that have begun and not ended."""
    laid_out = [_laid_out(part) for part in parts]
    cuts = np.unique([edge for edges, _ in laid_out for edge in edges])
    starts, ends = cuts[:-1], cuts[1:]
    total, covered = np.zeros(len(starts)), np.zeros(len(starts), bool)
    for edges, values in laid_out:
        rows = np.searchsorted(edges, starts, side="right") - 1
        inside = (rows >= 0) & (rows < len(values))
        total[inside] += np.array(values, float)[rows[inside]]
        covered |= inside
    return list(map(Interval, starts[covered], total[covered], ends[covered]))


def power_factor(site: Site, unit: str) -> float:
    """How many of the site's units of power make one `unit`."""
    if site.power_unit not in WATTS:
        raise ServiceError(f"{unit} cannot be converted to {site.power_unit}")
    return WATTS[unit] / WATTS[site.power_unit]


def price_factor(site: Site, unit: str) -> float | None:
    """Turns a price in a unit like `ct/kWh` into the site's. None if it names no energy."""
    per, in_cents = price_unit([unit])
    return (0.01 if in_cents else 1) / power_factor(site, per) if per else None


def _laid_out(intervals: Iterable[Interval]) -> tuple[list[float], list[float | None]]:
    """Rising edges, and the values between them. Of two that begin together, the later counts."""
    by_start = {interval.start: interval for interval in intervals}
    edges: list[float] = []
    values: list[float | None] = []
    length = LONGEST_IMPLIED_SECONDS
    for start, following in pairwise([*sorted(by_start), np.inf]):
        if following - start <= LONGEST_IMPLIED_SECONDS:
            length = following - start
        end = min(by_start[start].end or start + length, following)
        if end <= start:
            continue
        if not edges or edges[-1] < start:
            values += [None] * bool(edges)
            edges.append(start)
        edges.append(end)
        values.append(by_start[start].value)
    return edges, values
