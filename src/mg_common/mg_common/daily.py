"""A stretch of each day between two local times, such as quiet hours or a car's night."""

import math
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import count
from zoneinfo import ZoneInfo


def stretches(start: str, end: str, zone: ZoneInfo, after: float) -> Iterator[tuple[float, float]]:
    """When each begins and ends, from the first that ends later than `after`. All are in seconds
    since 1970. Equal times make a whole day. A time that the clocks skip is taken an hour later."""
    yesterday = datetime.fromtimestamp(after, zone).date() - timedelta(days=1)
    for days in count():
        first, last = (
            datetime.combine(yesterday + timedelta(days + later), time.fromisoformat(at), zone)
            for at, later in ((start, 0), (end, end <= start))
        )
        if last.timestamp() > after:
            yield min(first.timestamp(), last.timestamp()), last.timestamp()


def steps_within(stretch: tuple[float, float], origin: float, seconds: float) -> range:
    """The steps that lie wholly within it, counted from the one that begins at `origin`."""
    first, last = (round((end - origin) / seconds, 6) for end in stretch)
    return range(math.ceil(first), math.floor(last))
