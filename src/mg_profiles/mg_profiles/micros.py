"""Times are whole microseconds since 1970, so that equal times compare equal."""

from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

Micros = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

MICROSECOND = timedelta(microseconds=1)
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def to_datetime(micros: int) -> datetime:
    return _EPOCH + micros * MICROSECOND


def to_micros(time: datetime) -> int:
    return (time - _EPOCH) // MICROSECOND


def midnight(year: int, month: int, day: int) -> int:
    return to_micros(datetime(year, month, day, tzinfo=timezone.utc))
