"""A home that fits the file that a user's portal exported."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from mg_common.durations import format_duration
from mg_common.errors import InputError
from mg_common.messages import Array
from mg_common.site import DAY, WATTS
from mg_profiles import Profile, ProfileError, TooCoarseError, list_columns, read_profile
from mg_sim.scenario import UNSETTLED_START
from mg_tools.coverage import covered_steps
from mg_tools.spans import spans
from mg_tools.starter.column_names import is_part, likely_columns, siblings
from mg_tools.starter.home import EVENING, Home
from mg_tools.starter.nights import night_gaps
from mg_tools.wording import count, number

HOUR = timedelta(hours=1)
STEPS = (timedelta(minutes=15), timedelta(minutes=30), HOUR)
MOST_KW_WITHOUT_UNIT = 50
"""A home's column that passes this is more likely in W."""
MOST_LISTED = 30
_MEANINGS = {"pv": "PV generation", "load": "consumption"}
SPIKE = 10
"""Times the 99th percentile."""
_ADDING = "give each column a unit of its own in the site file, with a line under `profiles`"
_TWO_FILES = (
    ". Grid import is not consumption: it leaves out what the PV supplied. If consumption is in "
    "another file, run plain `microgrid init` and name both files (see docs/your-site.md)"
)


@dataclass(frozen=True)
class Export:
    file: Path
    columns: dict[str, str | None]
    """The names given for `pv` and `load`."""
    options: dict[str, Any]
    """The reader's, where given."""


def home_from(
    export: Export, written_as: str, zone: ZoneInfo
) -> tuple[Home, dict[str, str], list[str]]:
    """The home, what was chosen for it by topic, and notes."""
    try:
        columns = {
            role: given or _column(export, role, zone) for role, given in export.columns.items()
        }
        pv, load = (
            read_profile(
                export.file, name, timezone=zone, year=UNSETTLED_START.year, **export.options
            )
            for name in columns.values()
        )
    except ProfileError as error:
        raise InputError(str(error)) from None
    if pv.column == load.column:
        raise InputError(f"{export.file}: {pv.column!r} cannot be both --pv and --load")
    step = min(STEPS, key=lambda step: abs(step - max(pv.interval, load.interval)))
    notes = _column_notes(export, pv, load)
    nightly, only_nights = night_gaps(pv, step, zone)
    if only_nights:
        pv = pv.with_gaps_as_zero()
        notes.append(f"{pv.column!r} has long gaps only at night, so `gaps: zero` is set for it.")
    elif nightly:
        notes.append(
            f"{pv.column!r} is blank at night, and in other long gaps. To take them all as no "
            "power, add `gaps: zero` to its profile, and remove `start` and `duration`."
        )
    start, steps, extent = _stretch(export.file, [pv, load], step, zone)
    sun, demand = (_kilowatts(export.file, profile, start, step, steps) for profile in (pv, load))
    for profile, power in ((pv, sun), (load, demand)):
        usual = _high(power)
        if usual > 0 and (spikes := power > SPIKE * usual).any():
            when = _as_written(start + int(power.argmax()) * step, zone)
            notes.append(
                f"{profile.column!r} reaches {number(power.max())} kW at {when}, over {SPIKE} "
                "times its 99th percentile. That sizes nothing, but is simulated: if it is a "
                "logger's error, empty the cell."
            )
            power[spikes] = usual
    daily = float(demand.mean()) * 24
    capacity = _rounded_up(daily)
    written_start = _as_written(start, zone)
    home = Home(
        timezone=zone.key,
        step=step,
        # A mean over a step is below the peak within it.
        pv_rating=_rounded_up(1.1 * sun.max()),
        capacity=capacity,
        battery_rating=_rounded_up(max(capacity / 2, _high(demand))),
        profiles={
            name: {"file": written_as, "column": column, **export.options}
            for name, column in zip(("roof", "house"), columns.values(), strict=True)
        },
        outage=_outage(start, step, steps, zone),
        span=(written_start, steps * step),
    )
    if only_nights:
        home.profiles["roof"]["gaps"] = "zero"
    chosen = {
        "PV": f"column {pv.column!r}, peaking at {number(sun.max())} kW",
        "House": f"column {load.column!r}, {number(daily)} kWh a day",
        "Time": f"{extent} from {written_start} ({zone}), in steps of {format_duration(step)}",
        "Battery": f"{capacity:g} kWh and {home.battery_rating:g} kW, a guess: a day's consumption",
    }
    if any(profile.unit is None for profile in (pv, load)):
        chosen["Unit"] = "kW where the file states none; if that is wrong, start again with --unit"
    return home, chosen, notes


def _column(export: Export, role: str, zone: ZoneInfo) -> str:
    names = list_columns(export.file, sheet=export.options.get("sheet"))
    likely = likely_columns([n for n in names if n not in export.columns.values()], role)
    if len(likely) == 1:
        likely += siblings(likely[0], [n for n in names if n not in export.columns.values()], role)
    if len(likely) == 1:
        return likely[0]
    _refuse_coarse_rows(export, names, zone)
    if likely:
        doubt, advice = "several columns could be", f". If they add up, name one; then {_ADDING}"
    else:
        doubt, advice = "no column is named like", _TWO_FILES if role == "load" else ""
    raise InputError(
        f"{export.file}: {doubt} {_MEANINGS[role]}; name one with --{role}: "
        f"{_listed(likely or names) or 'none holds numbers'}{advice}"
    )


def _refuse_coarse_rows(export: Export, names: list[str], zone: ZoneInfo) -> None:
    """No choice of column would help then, so this is said first."""
    for name in names[:MOST_LISTED]:
        try:
            read_profile(export.file, name, timezone=zone, **export.options)
        except TooCoarseError:
            raise
        except ProfileError:
            continue
        return


def _column_notes(export: Export, pv: Profile, load: Profile) -> list[str]:
    notes = [
        f"{profile.column!r} is named like one string or phase, so it may be only a part of the "
        f"{meaning}."
        for profile, meaning in zip((pv, load), _MEANINGS.values(), strict=True)
        if is_part(profile.column)
    ]
    try:
        names = list_columns(export.file, sheet=export.options.get("sheet"))
    except ProfileError:  # several sheets, of which the columns' names chose one
        names = []
    if unused := [name for name in names if name not in (pv.column, load.column)]:
        notes.append(f"Not used: {_listed(unused)}. For more PV or consumption, {_ADDING}.")
    return notes


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:MOST_LISTED]))


def _high(power: Array) -> float:
    return float(np.quantile(power, 0.99, method="lower"))


def _stretch(
    file: Path, profiles: list[Profile], step: timedelta, zone: ZoneInfo
) -> tuple[datetime, int, str]:
    """The start and steps of the most whole days without a gap, or else of the longest part of
    one; and that in words."""
    origin, known = covered_steps(profiles, step, zone)
    if not (runs := [(int(run.start), int(run.stop)) for run in spans(known)]):
        raise InputError(
            f"{file}: has no {format_duration(step)} in which both columns have values"
        )
    days = []
    for first, after in runs:
        begin, end = ((origin + index * step).astimezone(zone) for index in (first, after))
        since = begin.date() + (DAY if begin.time() != time() else timedelta())
        days.append(((end.date() - since).days, since))
    whole, since = max(days, key=lambda stretch: stretch[0])
    if whole < 1:
        first, after = max(runs, key=lambda run: run[1] - run[0])
        length = format_duration((after - first) * step)
        return origin + first * step, after - first, f"{length}, as the file has no whole day,"
    start, end = (
        datetime.combine(day, time(), zone).astimezone(timezone.utc)
        for day in (since, since + whole * DAY)
    )
    gaps = ", the longest stretch without a gap," if len(runs) > 1 else ""
    return start, (end - start) // step, count(whole, "whole day") + gaps


def _kilowatts(file: Path, profile: Profile, start: datetime, step: timedelta, steps: int) -> Array:
    power = profile.mean(start, step, steps)
    if power.min() < 0 and power.max() <= 0:
        raise InputError(
            f"{file}: column {profile.column!r} is negative, but generation and consumption both "
            "count as positive; negate the column (multiply it by -1) in a spreadsheet"
        )
    if profile.unit is None and power.max() > MOST_KW_WITHOUT_UNIT:
        raise InputError(
            f"{file}: column {profile.column!r} states no unit and reaches {power.max():g}; "
            "say which with --unit, like W, kW, Wh or kWh"
        )
    return power * WATTS.get(profile.unit or "kW", WATTS["kW"]) / WATTS["kW"]


def _rounded_up(value: float) -> float:
    """To a half below 10, and to two digits above."""
    grain = 0.5 if value < 10 else 10 ** math.floor(math.log10(value) - 1)
    return max(math.ceil(round(value / grain, 6)), 1) * grain


def _outage(
    start: datetime, step: timedelta, steps: int, zone: ZoneInfo
) -> tuple[timedelta, timedelta]:
    """The middle day's evening, or else the last quarter of the run."""
    middle = datetime.combine((start + steps // 2 * step).astimezone(zone).date(), time(), zone)
    since, until = ((middle + hour).astimezone(timezone.utc) - start for hour in EVENING)
    if timedelta() <= since and until <= steps * step:
        return since, until
    return steps * 3 // 4 * step, steps * step


def _as_written(start: datetime, zone: ZoneInfo) -> str:
    local = start.astimezone(zone)
    return local.isoformat(" ", "minutes") if local.fold else f"{local:%Y-%m-%d %H:%M}"
