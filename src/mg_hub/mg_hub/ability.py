"""What a battery really gives or takes, which near empty and full may be less than it is told."""

import math

SHORT, SHORT_SECONDS = 0.05, 12.0
"""One that misses its set-point by this share of its rating, for this long, can do no more."""
TRIAL = 0.1
"""The share of its rating that it is then told beyond that, to find out when it can."""


class Ability:
    def __init__(self, rating: float) -> None:
        self.least, self.most = -math.inf, math.inf
        self._rating = rating
        self._told = 0.0
        self._met_at = math.inf

    def observe(self, now: float, power: float) -> None:
        missed = math.copysign(1, self._told) * (self._told - power) if self._told else 0
        if not missed > SHORT * self._rating:
            self._met_at = now
        elif now - self._met_at > SHORT_SECONDS:
            if self._told > 0:
                self.most = max(power, 0)
            else:
                self.least = min(power, 0)
        if power > self.most + SHORT * self._rating:
            self.most = math.inf
        if power < self.least - SHORT * self._rating:
            self.least = -math.inf

    def command(self, setpoint: float, *, importing: bool) -> float:
        """What to tell it, when `setpoint` is counted on."""
        self._told = setpoint
        if setpoint >= self.most and (setpoint > self.least or importing):
            return setpoint + TRIAL * self._rating
        return setpoint - TRIAL * self._rating if setpoint <= self.least else setpoint
