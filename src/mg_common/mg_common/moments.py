"""A date and time as people write it, wherever it can only mean one thing."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

_YEAR_LAST = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}),?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH_NAMED = re.compile(
    rf"((?P<before>\d\d?)\.?[ -])?(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?[ -]"
    r"((?P<after>\d\d?),? )?(?P<year>\d{4}),?",
    re.IGNORECASE,
)
_HALF_DAY = re.compile(r" (0?[1-9]|1[0-2])((?::\d\d){0,2}) ?([ap])\.?m\.?$", re.IGNORECASE)
_HOW = "write it like 2016-09-01 00:00"


def parse_moment(value: object) -> datetime:
    text = " ".join(str(value).split())
    if named := _MONTH_NAMED.match(text):
        month = _MONTHS.index(named["month"].lower()) + 1
        text = f"{named['year']}-{month}-{named['before'] or named['after']}{text[named.end() :]}"
    elif date := _YEAR_LAST.match(text):
        first, second = int(date[1]), int(date[3])
        if first != second and max(first, second) <= 12:
            raise ValueError(f"'{value}' could have the day or the month first; {_HOW}")
        month, day = sorted([first, second])
        text = f"{date[4]}-{month}-{day}{text[date.end() :]}"
    try:
        moment = datetime.fromisoformat(_as_iso(_HALF_DAY.sub(_in_24_hours, text)))
    except ValueError:
        raise ValueError(f"'{value}' is not a date; {_HOW}") from None
    if not 1900 <= moment.year <= 2100:
        raise ValueError(f"'{value}' is not between the years 1900 and 2100")
    return moment


def _in_24_hours(time: re.Match[str]) -> str:
    return f" {int(time[1]) % 12 + (12 if time[3] in 'pP' else 0)}{time[2]}"


def _as_iso(text: str) -> str:
    """With the year first, `2016/9/1 6:00` can only mean one thing."""
    dashed = re.sub(r"^(\d{4})[/.](\d+)[/.]", r"\1-\2-", text).replace("Z", "+00:00")
    return re.sub(r"(?<![\d.])\d(?!\d)", r"0\g<0>", dashed)


Moment = Annotated[
    datetime,
    BeforeValidator(parse_moment),
    WithJsonSchema({"type": "string", "pattern": "[0-9]{4}"}),
]
