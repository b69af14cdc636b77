"""From written dates to days, settling the order of day and month from the whole column."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from itertools import pairwise

from mg_profiles.errors import ProfileError, quoted

_ADVICE = "write ISO dates such as 2024-01-31"
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# English, German, French and Spanish; strptime would know only the machine's own language.
_MONTHS = (
    "january januar janner janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)


def read_dates(first_lines: Mapping[str, int]) -> tuple[dict[str, date], list[str]]:
    """The day that each text means, and notes. `first_lines` says where each first appears."""
    days, unsettled = {}, {}
    for text, line in first_lines.items():
        fields, orders = _fields(text)
        readings = {order: day for order in orders if (day := _day(fields, order))}
        if not readings:
            raise ProfileError(f"line {line}: {quoted(text)} is not a date; {_ADVICE}")
        if len(orders) == 1:
            days[text] = readings[orders[0]]
        else:
            unsettled[text] = readings
    if not unsettled:
        return days, []
    order, notes = _settle_order(unsettled, first_lines)
    return days | {text: readings[order] for text, readings in unsettled.items()}, notes


def _fields(text: str) -> tuple[list[str], tuple[str, ...]]:
    """A date's three fields as digits, and the orders that its spelling allows."""
    if text.isdigit():
        return [text[:4], text[4:6], text[6:]], ("ymd",)
    plain = unicodedata.normalize("NFKD", text.lower())
    plain = "".join(character for character in plain if not unicodedata.combining(character))
    fields = re.findall(r"\d+|[^\W\d_]{3,}", plain)
    year_first = fields[0].isdigit() and len(fields[0]) == 4
    for position, field in enumerate(fields):
        if not field.isdigit():
            fields[position] = str(_month(field))
            return fields, ("ymd" if year_first else "mdy" if position == 0 else "dmy",)
    if year_first:
        return fields, ("ymd",)
    short_year = len(fields[-1]) == 2 and len(fields[0]) == 2 and "." not in text
    return fields, ("dmy", "mdy", "ymd") if short_year else ("dmy", "mdy")


def _month(word: str) -> int:
    """The month that a name or its abbreviation means; 0 if it is not just one."""
    found = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 else 0


def _day(fields: list[str], order: str) -> date | None:
    try:
        year, month, day = (int(fields[order.index(part)]) for part in "ymd")
        if len(fields[order.index("y")]) == 2:
            year += 2000 if year < 69 else 1900  # as POSIX does
        return date(year, month, day) if 1900 <= year < 2200 else None
    except (ValueError, IndexError):
        return None


def _settle_order(
    unsettled: dict[str, dict[str, date]], first_lines: Mapping[str, int]
) -> tuple[str, list[str]]:
    first = next(iter(unsettled))
    orders, witness = list(_ORDERS), first
    for text, readings in unsettled.items():
        left = [order for order in orders if order in readings]
        if not left:
            raise ProfileError(
                f"line {first_lines[text]}: {quoted(text)} puts day and month in another order "
                f"than {quoted(witness)} on line {first_lines[witness]}; {_ADVICE}"
            )
        if left != orders:
            orders, witness = left, text

    series = {order: tuple(days[order] for days in unsettled.values()) for order in orders}
    if len(set(series.values())) == 1:
        return orders[0], []
    # Read the wrong way round, days that follow each other lie a month or a year apart.
    running = [order for order in orders if _days_follow_on(series[order])]
    if len(running) == 1:
        [order] = running
        return order, [
            f"dates are read {_ORDERS[order]}, which makes the days consecutive: "
            f"{quoted(first)} is {series[order][0]}"
        ]
    text, meanings = next(
        (text, meanings)
        for text, readings in unsettled.items()
        if len(meanings := {str(readings[order]) for order in orders}) > 1
    )
    raise ProfileError(
        f"line {first_lines[text]}: {quoted(text)} could be {' or '.join(sorted(meanings))}, "
        f"and no other date settles whether the day or the month comes first; {_ADVICE}"
    )


def _days_follow_on(days: tuple[date, ...]) -> bool:
    follows = [(later - earlier).days == 1 for earlier, later in pairwise(sorted(set(days)))]
    return sum(follows) > len(follows) / 2
