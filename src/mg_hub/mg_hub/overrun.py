"""Notices a device that takes a limit, reads it back, and ignores it."""

import math
from collections import deque

MARGIN = 0.1
"""The share of its rating by which it must pass the limit."""
RAMP_SECONDS = 20.0
"""How long it may take to reach a new limit."""
PATIENCE_SECONDS = 25.0


class Overrun:
    def __init__(self, rating: float) -> None:
        self._margin = MARGIN * rating
        self._limits: deque[tuple[float, float, float]] = deque()
        self._passed_at = math.inf

    def lasts(self, now: float, power: float, low: float, high: float) -> bool:
        """Whether `power` has stayed outside every recent [low, high] for too long."""
        self._limits.append((now, low, high))
        while self._limits[0][0] < now - RAMP_SECONDS:
            self._limits.popleft()
        _, lows, highs = zip(*self._limits, strict=True)
        if power < min(lows) - self._margin or power > max(highs) + self._margin:
            self._passed_at = min(self._passed_at, now)
        else:
            self._passed_at = math.inf
        return now - self._passed_at > PATIENCE_SECONDS
