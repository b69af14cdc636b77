"""Steps one unit's set-point, and measures what the grid meter makes of it.

A wrong sign turns reading and set-point alike, so only the meter can show it. The load moves as
well, and nothing measures that. So the steps differ in size, and a verdict needs several that
agree: a load that switches cannot give the same ratio each time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from mg_common.site import GRID, Site
from mg_hub.ports import Glimpse

DEPTHS = (1.0, 0.3, 0.8, 0.0, 0.9, 0.5, 1.0, 0.25, 0.85)
"""Where each step goes, as a share of the way from one power to another."""
ANSWER_SECONDS = 12.0
"""How long a unit has to get half way."""
SETTLE_SECONDS = 6.5
"""From then on: enough for a meter that is 5 s late, and is read once a second."""
STEADY_SECONDS = 1.2
AGREEMENT = 0.12
"""Gains this close to each other agree."""
NOISY = 0.2
"""A meter's noise on a small step can take a gain this far from −1."""
SPREAD = 1.7
"""Steps whose sizes differ by this factor cannot owe the same gain to the same load."""
SOUND = 0.3
"""A gain this close to 1 is right, and one this close to −1 has the wrong sign."""


@dataclass(frozen=True)
class Step:
    """Changes of the power put on the bus."""

    asked: float
    reported: float
    metered: float
    by_others: float
    """What the other measured units report, such as an array that a cloud has reached."""
    delay: float
    """The seconds from the command until the meter was half way."""
    is_steady: bool

    @property
    def has_moved(self) -> bool:
        return self.reported / self.asked > 0.5

    @property
    def gain(self) -> float:
        """What the meter saw, for each unit of power that the unit reported."""
        alone = self.metered / self.reported
        # A hybrid's array is the rest of its AC power, and so would hide its battery's sign.
        return alone if abs(alone + 1) < SOUND else alone - self.by_others / self.reported


def is_sound(gain: float) -> bool:
    return abs(gain - 1) < SOUND


def agreed_gain(steps: Sequence[Step]) -> float | None:
    """None while the steps leave it in doubt. It takes more to condemn than to pass."""
    moved = [step for step in steps if step.has_moved]
    sound = [step.gain for step in moved if is_sound(step.gain)]
    if len(sound) >= 2:
        return median(sound)
    odd = [step for step in moved if step.is_steady and not is_sound(step.gain)]
    for gain in (step.gain for step in odd):
        alike = [step for step in odd if abs(step.gain - gain) <= AGREEMENT / 2 * max(abs(gain), 1)]
        is_reversed = is_sound(-gain) and len(alike) >= 3
        if is_reversed or (len(alike) >= 5 + len(sound) and _are_varied(alike)):
            return median(step.gain for step in alike)
    opposite = [step for step in odd if abs(step.gain + 1) <= NOISY]
    if len(opposite) >= 3 and _are_varied(opposite):
        return median(step.gain for step in opposite)
    return None


def _are_varied(steps: Sequence[Step]) -> bool:
    """A load that switches in time with the steps adds the same power to each."""
    sizes = [abs(step.asked) for step in steps]
    return max(sizes) >= SPREAD * min(sizes)


class StepResponse:
    """Command `setpoint`, and `observe`, several times a second until it `is_over`."""

    def __init__(self, site: Site, name: str, start: float, end: float) -> None:
        """The unit is at `start`, and is moved between that and `end`."""
        self.name, self.setpoint = name, start
        self.steps: list[Step] = []
        self._site = site
        self._levels = [start + depth * (end - start) for depth in DEPTHS]
        self._asked = 0.0
        self._before: Mapping[str, Glimpse] = {}
        self._metered: list[tuple[float, float]] = []
        self._began = self._ends = math.inf

    @property
    def gain(self) -> float | None:
        return agreed_gain(self.steps)

    @property
    def is_over(self) -> bool:
        return self.gain is not None or len(self.steps) == len(DEPTHS)

    def observe(self, now: float, seen: Mapping[str, Glimpse]) -> None:
        """`seen` has the unit and the meter."""
        if self._before:
            self._metered.append((now, self._before[GRID].power - seen[GRID].power))
            if (seen[self.name].power - self._before[self.name].power) / self._asked > 0.5:
                self._ends = min(self._ends, now + SETTLE_SECONDS)
            if now < self._ends:
                return
            self.steps.append(self._measure(now, seen))
        if not self.is_over:
            level = self._levels[len(self.steps)]
            self._asked, self.setpoint = level - self.setpoint, level
            self._before, self._metered = dict(seen), []
            self._began, self._ends = now, now + ANSWER_SECONDS + SETTLE_SECONDS

    def _measure(self, now: float, seen: Mapping[str, Glimpse]) -> Step:
        changes = {
            name: (seen[name].power - self._before[name].power) * unit.sign
            for name, unit in self._site.units.items()
            if all(name in each and not each[name].is_guess for each in (seen, self._before))
        }
        reported, metered = changes.pop(self.name), self._metered[-1][1]
        half_way = next(t for t, value in self._metered if abs(value) >= abs(metered) / 2)
        last = [value for t, value in self._metered if t >= now - STEADY_SECONDS]
        is_steady = max(last) - min(last) <= AGREEMENT * abs(self._asked)
        others = sum(changes.values())
        return Step(self._asked, reported, metered, others, half_way - self._began, is_steady)
