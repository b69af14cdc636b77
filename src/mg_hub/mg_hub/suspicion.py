"""Signs that a battery does not do what it reports. Each has innocent causes, so they only
start a test."""

import math
from collections import deque

from mg_common.units import Battery
from mg_hub.live_following import MEMORY_SECONDS
from mg_hub.ports import Glimpse

WORKING = 0.15
"""The share of its rating from which a battery's effect can be seen."""
MOVE = 0.1
"""The least change of power, as a share of its rating, that the meter should answer."""
ANSWER_SECONDS = 10.0
MATCH = 0.25
LASTING_SECONDS = 10.0


class Suspicion:
    """It is kept for as long as the battery works in one direction."""

    def __init__(self, battery: Battery) -> None:
        self._rating = battery.power_max
        self._steady: deque[tuple[float, float, float]] = deque()
        """When, the battery's power, and the meter's, at times when the meter had caught up."""
        self._level = math.nan
        self._moved_at = self._seen_at = -math.inf
        self._direction = 0.0
        self._answered = 0.0
        """The most power that it has moved to, with the meter moving to match."""
        self._first_soc = self._energy = 0.0
        self._since = math.inf

    def is_aroused(
        self, now: float, seen: Glimpse, exchange: float, *, on_target: bool, adds_up: bool
    ) -> bool:
        elapsed, self._seen_at = now - self._seen_at, now
        self._remember(now, seen.power, exchange)
        direction = math.copysign(abs(seen.power) >= WORKING * self._rating, seen.power)
        if direction != self._direction or not direction or elapsed > ANSWER_SECONDS:
            self._direction, self._answered, self._since = direction, 0.0, math.inf
            self._first_soc, self._energy = seen.soc, 0.0
        else:
            self._energy += abs(seen.power) * elapsed / 3600
        if self._meter_has_answered(seen.power, exchange):
            self._answered = max(self._answered, abs(seen.power))

        has_no_effect = not on_target and abs(seen.power) > self._answered + MOVE * self._rating
        charge_runs_backwards = direction * (seen.soc - self._first_soc) > self._energy / 4
        if direction and (has_no_effect or charge_runs_backwards or not adds_up):
            self._since = min(self._since, now)
        else:
            self._since = math.inf
        return now - self._since >= LASTING_SECONDS

    def _remember(self, now: float, power: float, exchange: float) -> None:
        if math.isnan(self._level):
            self._level = power
        if abs(power - self._level) > MOVE * self._rating:
            self._level, self._moved_at = power, now
        if now - self._moved_at >= MEMORY_SECONDS:
            self._steady.append((now, power, exchange))
        while self._steady and self._steady[0][0] < now - ANSWER_SECONDS:
            self._steady.popleft()

    def _meter_has_answered(self, power: float, exchange: float) -> bool:
        return any(
            self._direction * (power - earlier) >= MOVE * self._rating
            and abs(exchange - metered + power - earlier) <= MATCH * abs(power - earlier)
            for _, earlier, metered in self._steady
        )
