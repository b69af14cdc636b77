"""Reads a profile, parsing each file once however many of its columns are asked for."""

import stat
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from mg_profiles.columns import find_column
from mg_profiles.errors import ProfileError, quoted
from mg_profiles.intervals import to_intervals
from mg_profiles.profile import Profile, to_datetime
from mg_profiles.table import Table, read_table
from mg_profiles.timeline import Timeline, read_timeline
from mg_profiles.units import power_unit
from mg_profiles.values import read_values

_CACHED_FILES = 8
_CACHED_COLUMNS = 128


class _Version(NamedTuple):
    """A file as it is now: the key to what has been parsed of it."""

    path: Path
    modified: int
    size: int


def read_profile(
    file: Path,
    column: str,
    *,
    timezone: ZoneInfo,
    unit: str | None = None,
    kind: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    sheet: str | None = None,
    year: int | None = None,
) -> Profile:
    """Read one column of power from a CSV file, or raise ProfileError saying what is wrong.

    `timezone` applies to times without an offset. `unit` is W, kW, MW or pu, and must agree with
    the header if that states one.
    """
    try:
        return _profile(_version(file), column, timezone, unit)
    except FileNotFoundError:
        raise ProfileError(f"{file}: no such file; check the path") from None
    except OSError as error:
        raise ProfileError(f"{file}: cannot be read: {error.strerror}") from None
    except ProfileError as error:
        raise ProfileError(f"{file}: {error}") from None


def read_prices(
    file: Path,
    column: str,
    *,
    timezone: ZoneInfo,
    dates: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    sheet: str | None = None,
    year: int | None = None,
) -> Profile:
    """Read one column of prices."""
    return read_profile(file, column, timezone=timezone)


def list_columns(file: Path, *, sheet: str | None = None) -> list[str]:
    """The names of the columns that hold numbers, in order."""
    table = _table(_version(file))
    return [table.names[index] for index in table.value_columns]


def _version(file: Path) -> _Version:
    status = file.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a directory" if stat.S_ISDIR(status.st_mode) else "not a regular file"
        raise ProfileError(f"is {kind}; give the path of a CSV file")
    return _Version(file.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=_CACHED_FILES)
def _table(version: _Version) -> Table:
    return read_table(version.path)


@lru_cache(maxsize=_CACHED_FILES)
def _timeline(version: _Version, timezone: ZoneInfo) -> Timeline:
    return read_timeline(_table(version), timezone)


@lru_cache(maxsize=_CACHED_COLUMNS)
def _profile(version: _Version, column: str, timezone: ZoneInfo, unit: str | None) -> Profile:
    table = _table(version)
    index = find_column(table, column)
    unit, unit_notes = power_unit(table.names[index], unit)
    timeline = _timeline(version, timezone)
    values = read_values(table, index, unit)
    if np.isnan(values).all():
        raise ProfileError(f"column {quoted(table.names[index])} is empty; choose one with numbers")
    edges, power, gap_notes = to_intervals(table, timeline, values)
    return Profile(
        unit=unit,
        start=to_datetime(int(edges[0])),
        end=to_datetime(int(edges[-1])),
        notes=(*table.notes, *unit_notes, *timeline.notes, *gap_notes),
        _edges=edges,
        _power=power,
    )
