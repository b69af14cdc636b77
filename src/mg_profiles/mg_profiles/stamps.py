"""From the time column's text to clock readings and, where stated, their UTC offsets."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mg_profiles import spellings
from mg_profiles.dates import read_dates
from mg_profiles.errors import ProfileError, quoted
from mg_profiles.table import Table

# Times are whole microseconds since 1970, so that equal times compare equal.
Micros = NDArray[np.int64]
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_CLOCK = re.compile(r"(\d\d?)(?:[:.]?(\d\d))?(?:[:.]?(\d\d))?(?:[.,](\d+))?\s*(?:([ap]).*)?")
_ZONE_IN_NAME = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?{spellings.OFFSET})?", re.I)
_EXAMPLE = "such as 2024-01-31 13:15 or 2024-01-31T13:15+01:00"


@dataclass(frozen=True)
class Stamps:
    clock: Micros  # what the clock showed
    offsets: Micros | None  # how far it was ahead of UTC; None for local time
    notes: list[str]


def read_stamps(table: Table) -> Stamps:
    if spellings.UNIX_TIME.fullmatch(table.stamps[0]):
        count = _numbers(table, spellings.UNIX_TIME)
        clock = np.rint(np.where(count < 1e11, count * 1000, count)).astype(np.int64) * 1000
        return Stamps(clock, np.zeros_like(clock), [])
    stamps = _serial(table) if spellings.SERIAL_DAYS.fullmatch(table.stamps[0]) else _written(table)
    zone = _ZONE_IN_NAME.search(table.time_name)
    if zone and stamps.offsets is None and (offset := _offset(zone[0])) is not None:
        note = f"times are read as {zone[0].upper()}, as their column's name says"
        return Stamps(stamps.clock, np.full_like(stamps.clock, offset), [*stamps.notes, note])
    return stamps


def _refusal(table: Table, row: int, reason: str) -> ProfileError:
    return ProfileError(f"line {table.lines[row]}: {quoted(table.stamps[row])} {reason}")


def _numbers(table: Table, spelling: re.Pattern[str]) -> NDArray[np.float64]:
    for row, text in enumerate(table.stamps):
        if not spelling.fullmatch(text):
            raise _refusal(table, row, f"is not a time like {quoted(table.stamps[0])} above it")
    return np.array([float(text.replace(",", ".")) for text in table.stamps])


def _serial(table: Table) -> Stamps:
    days = _numbers(table, spellings.SERIAL_DAYS) - (_EPOCH - _SPREADSHEET_EPOCH).days
    # Fractions of a day are saved rounded: four decimals are up to 4.3 s out.
    minutes = days * (DAY / MINUTE)
    grain = MINUTE if np.abs(minutes - np.rint(minutes)).max() < 0.075 else SECOND
    clock = np.rint(days * (DAY / grain)).astype(np.int64) * grain
    first = np.datetime64(int(clock[0]) // SECOND, "s")
    return Stamps(clock, None, [f"times are read as spreadsheet day numbers, the first as {first}"])


def _written(table: Table) -> Stamps:
    first_lines: dict[str, int] = {}
    days, clocks, offsets = [], [], []
    for row, text in enumerate(table.stamps):
        match = spellings.STAMP.fullmatch(text)
        # Some programs leave out the time at midnight, but an empty time cell is a mistake.
        if match is None or (match["clock"] is None and len(table.time_columns) > 1):
            raise _refusal(table, row, f"is not a date and time {_EXAMPLE}")
        day, clock, zone = match.group("date", "clock", "zone")
        if (since_midnight := _time_of_day(clock or "00:00")) is None:
            raise _refusal(table, row, "has no such time of day; use 00:00 to 24:00")
        if zone:
            if (offset := _offset(zone)) is None:
                raise _refusal(table, row, f"ends in {quoted(zone)}; write an offset, {_EXAMPLE}")
            offsets.append(offset)
        if len(offsets) not in (0, row + 1):
            raise _refusal(
                table, row, "differs from the rows above; give every row a UTC offset, or none"
            )
        first_lines.setdefault(day, table.lines[row])
        days.append(day)
        clocks.append(since_midnight)
    _refuse_ranges(table, clocks, offsets)

    dates, notes = read_dates(first_lines)
    if DAY in clocks:
        notes.append(
            "24:00 is read as the next day's 00:00, and each value as starting at its time"
        )
    midnights = {text: (day - _EPOCH).days * DAY for text, day in dates.items()}
    shown = np.array([midnights[day] for day in days], dtype=np.int64) + np.array(clocks)
    return Stamps(shown, np.array(offsets, dtype=np.int64) if offsets else None, notes)


def _refuse_ranges(table: Table, clocks: list[int], offsets: list[int]) -> None:
    """01:00-02:00 looks like a time with an offset, until that keeps changing with the time."""
    distinct = list(dict.fromkeys(offsets))
    ends_where_next_starts = all(
        -offset == clock for offset, clock in zip(offsets, clocks[1:], strict=False)
    )
    if len(distinct) > 1 and (ends_where_next_starts or len(distinct) > 4):
        raise _refusal(
            table, offsets.index(distinct[1]), f"seems to be a range; give its start, {_EXAMPLE}"
        )


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> int | None:
    match = _CLOCK.fullmatch(text.lower())
    if match is None:
        return None
    hour, minute, second = (int(field or 0) for field in match.group(1, 2, 3))
    if half := match[5]:
        if hour > 12 and half == "a":
            return None
        hour = hour if hour > 12 else hour % 12 + (12 if half == "p" else 0)
    fraction = int((match[4] or "").ljust(6, "0")[:6])
    total = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return total if minute < 60 and second < 60 and total <= DAY else None


@lru_cache(maxsize=64)
def _offset(zone: str) -> int | None:
    """None for abbreviations, which are not unique: CST is in America, China and Cuba."""
    match = re.fullmatch(r"(?:z|utc|gmt)? ?(?:([-+])(\d\d??):?(\d\d)?)?", zone.lower())
    if match is None:
        return None
    hours, minutes = int(match[2] or 0), int(match[3] or 0)
    if hours > 14 or minutes > 59:
        return None
    return (hours * HOUR + minutes * MINUTE) * (-1 if match[1] == "-" else 1)
