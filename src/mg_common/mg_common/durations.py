"""Durations as people write them: `10 s`, `15 min`, `1h30min`, `14 d`."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from mg_common.numerals import plain_number

_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
}
_PART = re.compile(r"(\d{1,12}(?:[.,]\d{1,12})?)\s*([a-z]+)\s*")
_LONGEST = timedelta(days=36500)


def parse_duration(value: object) -> timedelta:
    if isinstance(value, timedelta):
        return value
    text = str(value).strip().lower()
    if text == "0":
        return timedelta()
    parts = _PART.findall(text[:100])
    if not parts or _PART.sub("", text[:100]) or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError(f"'{value}' is not a duration; write it like 10s, 15min, 24h or 14d")
    seconds = sum(float(str(plain_number(number))) * _SECONDS[unit] for number, unit in parts)
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"'{value}' is more than 100 years")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    for unit in ("d", "h", "min"):
        if seconds % _SECONDS[unit] == 0 and (unit != "d" or duration.days > 1):
            return f"{seconds / _SECONDS[unit]:.0f}{unit}"
    return f"{seconds:f}".rstrip("0").rstrip(".") + "s"


Duration = Annotated[
    timedelta,
    PlainValidator(parse_duration),
    WithJsonSchema(
        {"type": ["string", "number"], "pattern": r"^([0-9.,]+ *[A-Za-z]+ *)+$", "maximum": 0}
    ),
    PlainSerializer(format_duration),
]
