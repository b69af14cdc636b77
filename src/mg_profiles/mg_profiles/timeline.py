"""Places a table's rows in real time."""

from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from functools import lru_cache

import numpy as np

from mg_profiles import spellings
from mg_profiles.clock_changes import Placed, european_change, place
from mg_profiles.errors import give, name_lines, quoted
from mg_profiles.hints import is_pvgis
from mg_profiles.micros import HOUR, Mask, Micros, to_datetime
from mg_profiles.options import Options
from mg_profiles.stamps import Stamps, read_stamps, refusal
from mg_profiles.table import Table
from mg_profiles.values import holds_numbers, is_nothing
from mg_profiles.zones import abbreviations, standard_time, written_offset, zone_in_name

_FIXED_ZONE = "if the file ignores daylight saving, " + give("timezone", "Etc/GMT-1") + " for UTC+1"


@dataclass(frozen=True)
class Timeline:
    """The arrays have one entry per row of the table, in the file's order."""

    instants: Micros  # UTC
    lengths: Micros  # 0 where a row does not give its own
    exists: Mask  # false for padding in the hour that the clocks skip
    ambiguous: Mask  # true in the hour that the clocks repeat
    marks_ends: bool
    yearless_zone: tzinfo | None  # the fixed zone of a file that gives no year
    notes: list[str]


def read_timeline(table: Table, options: Options) -> Timeline:
    # The columns of a file share one timeline, whatever their units.
    return _timeline(table, Options(options.timezone, dates=options.dates, stamps=options.stamps))


@lru_cache(maxsize=8)
def _timeline(table: Table, options: Options) -> Timeline:
    stamps = read_stamps(table, options.dates)
    zone, zone_notes = _zone(table, stamps, options.timezone)
    marks_ends, end_notes = _marks_ends(table, stamps, options.stamps)
    notes = [*stamps.notes, *zone_notes, *end_notes]
    if is_pvgis(table) and options.stamps is None and _once_an_hour_but_not_on_it(stamps.clock):
        stamps = replace(stamps, clock=stamps.clock - stamps.clock % HOUR)
        notes.append("each PVGIS row stands for the whole hour that its time lies in")

    placed = place(stamps.clock, zone, marks_ends=marks_ends)
    stated, offsets = _stated_offsets(table, stamps, zone)
    instants = np.where(stated, stamps.clock - offsets, placed.instants)
    exists = placed.exists | stated
    if not exists.all():
        notes.append(_check_padding(table, np.flatnonzero(~exists).tolist(), zone))
    notes += _doubts(table, placed, stated, zone)
    in_default_zone = str(zone) == "UTC" and not zone_notes and not stated.any()
    if in_default_zone and stamps.has_year and (change := european_change(stamps.clock)):
        notes.append(
            f"times are read in UTC, but {change}, as where the clocks change; "
            f"if they are local, {give('timezone', 'AREA/CITY')}, like Europe/Berlin"
        )
    return Timeline(
        instants=instants,
        lengths=stamps.lengths,
        exists=exists,
        ambiguous=placed.ambiguous & ~stated,
        marks_ends=marks_ends,
        yearless_zone=None if stamps.has_year else zone,
        notes=notes,
    )


def _once_an_hour_but_not_on_it(clock: Micros) -> bool:
    return len(past := np.unique(clock % HOUR)) == 1 and bool(past[0])


def _zone(table: Table, stamps: Stamps, given: tzinfo) -> tuple[tzinfo, list[str]]:
    """The zone of the rows that give no offset, and notes."""
    zone, notes = given, []
    if stated := zone_in_name(table.time_name):
        zone = stated
        notes.append(f"times are read in {zone}, as {quoted(table.time_name)} says")
    elif is_pvgis(table):
        zone = timezone.utc
        notes.append("times are read in UTC, as PVGIS writes them")
    if stamps.has_year:
        return zone, notes
    return standard_time(zone, to_datetime(int(stamps.clock[0])).year), notes


def _marks_ends(table: Table, stamps: Stamps, given: str | None) -> tuple[bool, list[str]]:
    if stamps.lengths.any():
        return False, []
    if given:
        return given == "end", []
    if spellings.END_NAME.search(table.time_name):
        return True, [f"each time ends its interval, as {quoted(table.time_name)} says"]
    if not stamps.reaches_24:
        return False, []
    if "hour" in table.time_roles:
        return True, ["hours are counted from 1 to 24, so each ends its interval"]
    return False, [
        "each time is read as starting its interval, though a row at 24:00 suggests that it ends "
        f"it; if so, {give('stamps', 'end')}"
    ]


def _stated_offsets(table: Table, stamps: Stamps, zone: tzinfo) -> tuple[Mask, Micros]:
    """Which rows say how far their clock was ahead of UTC, and how far."""
    known = abbreviations(zone, to_datetime(int(stamps.clock[0])).year)
    offsets = {"": 0}
    for text in dict.fromkeys(filter(None, stamps.zones)):
        offset = written_offset(text)
        # Abbreviations may mark only the rows that need them; offsets are on all rows or none.
        if offset is not None and "" in stamps.zones and text.upper() not in known.keys() - {"UTC"}:
            row = max(stamps.zones.index(text), stamps.zones.index(""))
            raise refusal(
                table, row, "differs from the rows above; give every row a UTC offset, or none"
            )
        if offset is None and (offset := known.get(text.upper())) is None:
            raise refusal(
                table,
                stamps.zones.index(text),
                f"ends in {quoted(text)}, which is not a time of {zone}; name the file's zone: "
                + give("timezone", "AREA/CITY"),
            )
        offsets[text] = offset
    stated = np.array([bool(text) for text in stamps.zones])
    return stated, np.array([offsets[text] for text in stamps.zones], dtype=np.int64)


def _check_padding(table: Table, rows: list[int], zone: tzinfo) -> str:
    """Meters that write equally many rows each day fill the skipped hour with zeros."""
    columns = [table.columns[i] for i in table.value_columns if holds_numbers(table, i)]
    for row in rows:
        if not all(is_nothing(cells[row]) for cells in columns):
            raise refusal(
                table, row, f"does not exist in {zone}, where the clocks skip it; {_FIXED_ZONE}"
            )
    return (
        f"skipped as empty or zero at a time that does not exist in {zone}: "
        f"{name_lines([table.lines[row] for row in rows])}; {_FIXED_ZONE}"
    )


def _doubts(table: Table, placed: Placed, stated: Mask, zone: tzinfo) -> list[str]:
    return [
        f"line {table.lines[row]}: {quoted(table.stamps[row])} comes twice in {zone}; "
        f"it is read as the {which} time"
        for row, which in placed.doubts.items()
        if not stated[row]
    ]
