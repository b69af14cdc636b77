"""A pure delay."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from mg_common.messages import Array


class Delay:
    """Gives out what was put in `lag` seconds before. The first value has always been there."""

    def __init__(self, lag: float, grain: float = 0) -> None:
        """Changes within `grain` seconds of each other come out as one."""
        self._lag, self._grain = lag, grain
        self._values: deque[tuple[float, Array]] = deque()
        """From when each value comes out. The first is out now."""

    @property
    def value(self) -> Array:
        return self._values[0][1]

    @property
    def next_change(self) -> float:
        return self._values[1][0] if len(self._values) > 1 else math.inf

    def put(self, now: float, value: ArrayLike) -> None:
        values, due, new = self._values, now + self._lag, np.array(value, dtype=float)
        if not values or not np.array_equal(new, values[-1][1], equal_nan=True):
            if len(values) > 1 and due - values[-1][0] <= self._grain:
                due, _ = values.pop()
            values.append((due, new))
        while self.next_change <= now:
            values.popleft()
