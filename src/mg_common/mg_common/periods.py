"""Days of the week and seasons, as a bill names them: `Mon-Fri`, `Oct-May`, `Jun 15-Sep 30`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_YEAR = [date(2001, 1, 1) + timedelta(days=day) for day in range(365)]
"""February 29 counts as February 28, so that a season may end on either."""
_PLACES = {(day.month, day.day): place for place, day in enumerate(_YEAR)}
_PLACES[2, 29] = _PLACES[2, 28]
_PARTS_OF_THE_WEEK = {"weekday": (0, 4), "weekend": (5, 6)}
_DATE = re.compile(r"(?:(\d\d?)\.? ?)?([a-z]+)\.?|([a-z]+)\.? ?(\d\d?)")


@dataclass(frozen=True)
class Cycle:
    """The week or the year."""

    days: tuple[str, ...]
    """The name of each day."""
    place_of: Callable[[date], int]
    span_of: Callable[[str], tuple[int, int] | None]
    """The first and last day that a word names."""


@dataclass(frozen=True)
class Period:
    cycle: Cycle
    places: frozenset[int]

    def __contains__(self, day: date) -> bool:
        return self.cycle.place_of(day) in self.places


def _index(word: str, names: Sequence[str]) -> int | None:
    """A name may be cut short after three letters."""
    found = (i for i, name in enumerate(names) if len(word) > 2 and name.lower().startswith(word))
    return next(found, None)


def _span_of_the_week(word: str) -> tuple[int, int] | None:
    word = word.removesuffix(".").removesuffix("s")
    day = _index(word, WEEKDAYS)
    return _PARTS_OF_THE_WEEK.get(word) if day is None else (day, day)


def _span_of_the_year(word: str) -> tuple[int, int] | None:
    match = _DATE.fullmatch(word)
    if not match or (index := _index(match[2] or match[3], MONTHS)) is None:
        return None
    if day := match[1] or match[4]:
        place = _PLACES.get((index + 1, int(day)))
        return None if place is None else (place, place)
    places = [place for (month, _), place in _PLACES.items() if month == index + 1]
    return min(places), max(places)


WEEK = Cycle(WEEKDAYS, date.weekday, _span_of_the_week)
YEAR = Cycle(
    tuple(f"{MONTHS[day.month - 1]} {day.day}" for day in _YEAR),
    lambda day: _PLACES[day.month, day.day],
    _span_of_the_year,
)


@lru_cache(maxsize=1024)
def period(label: str) -> Period | None:
    """None if `label` names no days. A range includes both ends, and may wrap round."""
    text = " ".join(label.lower().split())
    ranges = [re.split(r"[-–—]| to ", part) for part in re.split(r"[,&+/]| and ", text)]
    for cycle in (WEEK, YEAR):
        parts = [_places(cycle, ends) for ends in ranges]
        if all(parts):
            return Period(cycle, frozenset().union(*parts))
    return None


def _places(cycle: Cycle, ends: list[str]) -> set[int]:
    start, end = cycle.span_of(ends[0].strip()), cycle.span_of(ends[-1].strip())
    if start is None or end is None or len(ends) > 2:
        return set()
    length = len(cycle.days)
    return {(start[0] + day) % length for day in range((end[1] - start[0]) % length + 1)}
