"""The time-weighted mean of power samples that arrive at uneven times."""

import math


class MeanPower:
    """Joins samples by straight lines. Time that they do not cover makes the mean NaN."""

    def __init__(self, now: float, longest_gap: float) -> None:
        self._longest_gap = longest_gap
        self._start = self._counted_until = self._sampled_at = now
        self._watts = math.nan
        self._joules = 0.0

    def add(self, now: float, watts: float) -> None:
        self._count(now, (self._held(now) + watts) / 2)
        self._watts, self._sampled_at = watts, now

    def take(self, now: float) -> float:
        """The mean since the last call, with the newest sample held until `now`."""
        self._count(now, self._held(now))
        mean = self._joules / (now - self._start) if now > self._start else self._held(now)
        self._start, self._joules = now, 0.0
        return mean

    def _held(self, now: float) -> float:
        return self._watts if now - self._sampled_at <= self._longest_gap else math.nan

    def _count(self, now: float, watts: float) -> None:
        if now > self._counted_until:
            self._joules += watts * (now - self._counted_until)
            self._counted_until = now
