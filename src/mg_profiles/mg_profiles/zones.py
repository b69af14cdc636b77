"""Time zones as files write them: offsets, abbreviations and names."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from mg_profiles import spellings
from mg_profiles.micros import HOUR, MICROSECOND, MINUTE

_UTC_IN_NAME = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?{spellings.OFFSET})?", re.I)
# Power exchanges head their time columns with these, and mean the clocks on the wall.
_MARKET_ZONES = {
    r"\b(?:CES?T|MES?Z)\b": "Europe/Brussels",
    r"\bEES?T\b": "Europe/Athens",
    r"\bWET\b|GMT/BST": "Europe/London",
}


@lru_cache(maxsize=256)
def written_offset(zone: str) -> int | None:
    """None for abbreviations, which are not unique: CST is in America, China and Cuba."""
    match = re.fullmatch(r"(?:z|utc|gmt)? ?(?:([-+])(\d\d??):?(\d\d)?)?", zone.lower())
    if match is None:
        return None
    hours, minutes = int(match[2] or 0), int(match[3] or 0)
    if hours > 14 or minutes > 59:
        return None
    return (hours * HOUR + minutes * MINUTE) * (-1 if match[1] == "-" else 1)


def abbreviations(zone: tzinfo, year: int) -> dict[str, int]:
    """The offset that each of the zone's abbreviations stands for. STD and DST fit any zone."""
    offsets = {
        str(time.tzname()): (time.utcoffset() or timedelta()) // MICROSECOND
        for time in (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
    }
    aliases = {"STD": min(offsets.values())}
    if len(offsets) > 1:
        aliases["DST"] = max(offsets.values())
    if "CEST" in offsets:
        aliases |= {"MEZ": HOUR, "MESZ": 2 * HOUR}
    return offsets | aliases


def standard_time(zone: tzinfo, year: int) -> timezone:
    return timezone(abbreviations(zone, year)["STD"] * MICROSECOND)


def zone_in_name(name: str) -> tzinfo | None:
    """The zone that the name of a time column states."""
    places = re.findall(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+", name)
    places += [place for words, place in _MARKET_ZONES.items() if re.search(words, name)]
    for place in places:
        with suppress(KeyError, ValueError, OSError):  # such as Date/Time
            return ZoneInfo(place)
    if (match := _UTC_IN_NAME.search(name)) and (offset := written_offset(match[0])) is not None:
        return timezone(offset * MICROSECOND)
    return None
