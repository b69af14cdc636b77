"""Moves each unit a little, and judges it by the grid meter. Powers are in `power_unit`."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from statistics import median

from mg_common.errors import InputError
from mg_common.site import GRID, Site, key_of
from mg_common.units import Battery, Load, Pv
from mg_hub.equipment import Equipment
from mg_hub.live_following import MEMORY_SECONDS
from mg_hub.ports import Glimpse
from mg_hub.step_response import ANSWER_SECONDS, SETTLE_SECONDS, SOUND, StepResponse, is_sound

LOOP_SECONDS = 0.1
FIRST_READINGS_SECONDS = 15.0
TRIES_TO_REST = 3
BATTERY_STEP = 0.2
"""As a share of its rating."""
ARRAY_STEP, LEAST_SUN = 0.5, 0.1
"""An array is turned down by this share of its power, if it gives this share of its rating."""
IDLE = 0.05
"""The share of a rating that counts as no power."""
OWN_MARGIN = 0.1
"""The share of its capacity by which a battery's own limits may lie inside the site file's."""


class StoppedError(Exception):
    """The trial cannot go on. The message says why."""


@dataclass
class Findings:
    unit: str
    lines: list[tuple[str, str]] = field(default_factory=list)
    """A topic, and what was found."""
    faults: list[str] = field(default_factory=list)
    """The topics that failed."""
    is_complete: bool = True

    def note(self, topic: str, text: str) -> None:
        self.lines.append((topic, text))

    def fault(self, topic: str, text: str) -> None:
        self.note(topic, text)
        self.faults.append(topic)

    def skip(self, text: str) -> None:
        self.note("not tried", text)
        self.is_complete = False


class Commissioning:
    """It talks to the devices of every hub. Use it as a context, which hands them all back."""

    def __init__(self, site: Site, is_interrupted: Callable[[], bool]) -> None:
        if site.grid.meter is None or site.is_formed(utility_present=True):
            raise InputError(
                "commissioning watches the grid meter, so it needs grid.meter and a utility"
            )
        self._site, self._is_interrupted = site, is_interrupted
        self._hubs = {hub: Equipment(site, hub, dry_run=False) for hub in site.hubs}
        self._unit = site.power_unit
        self._alone: dict[str, Glimpse] = {}
        """What the units did before any was commanded."""
        self._at_rest: dict[str, Glimpse] = {}
        """And with the batteries at rest."""
        self._resting: dict[str, float] = {}
        self._gains: dict[str, float] = {}
        """Of the units that the meter was seen to move with."""

    def __enter__(self) -> "Commissioning":
        for equipment in self._hubs.values():
            equipment.start()
        return self

    def __exit__(self, *_: object) -> None:
        for equipment in self._hubs.values():
            equipment.stop()

    def findings(self, names: list[str], held: set[str]) -> Iterator[Findings]:
        """For each of `names`. A unit that is `held` is never commanded."""
        deadline = time.monotonic() + FIRST_READINGS_SECONDS
        while time.monotonic() < deadline and not all(e.all_answer for e in self._hubs.values()):
            time.sleep(LOOP_SECONDS)
        self._alone = self._seen()
        # A battery that follows a meter would hide the steps of any other unit.
        self._resting = {name: 0.0 for name in self._site.batteries if name not in held}
        for name in names:
            found, unit = Findings(name), self._site.units[name]
            try:
                if isinstance(unit, Load):
                    self._read_load(found)
                elif name in held:
                    found.skip("it is held. Release it first.")
                elif isinstance(unit, Battery):
                    self._try_battery(found, unit)
                else:
                    self._try_array(found, unit)
            except StoppedError as error:
                found.fault("stopped", str(error))
            if self._is_interrupted():
                return
            yield found

    def verdict_on_signs(self) -> str:
        """What to change, given every unit that was stepped. Empty if no sign was wrong."""
        wrong = [name for name, gain in self._gains.items() if gain < 0]
        if len(wrong) < len(self._gains):
            return " ".join(f"The sign of {n} is wrong. {self._advice(n)}" for n in wrong)
        if len(wrong) > 1:
            return f"Every unit shows a wrong sign, so it is the meter's. {self._advice(GRID)}"
        return " ".join(self._blame(name) for name in wrong)

    def _read_load(self, found: Findings) -> None:
        site, name = self._site, found.unit
        powers = {unit: glimpse.power for unit, glimpse in self._alone.items()}
        power = site.left_over(powers) if name == site.derived_load else powers.get(name, math.nan)
        if math.isnan(power):
            raise StoppedError(self._problems())
        reading = f"{power:.3g} {self._unit}"
        if power >= -site.slack(powers.values()):
            derived = ", which is what the meter and the other units leave over"
            found.note("power", reading + derived * (name == site.derived_load) + ".")
        elif name == site.derived_load:
            found.fault(
                "power", f"{reading} is left over. A source is missing, or a sign is wrong."
            )
        else:
            found.fault("sign", f"wrong: it reads {reading}. {self._advice(name)}")

    def _try_battery(self, found: Findings, battery: Battery) -> None:
        name, size = found.unit, BATTERY_STEP * battery.power_max
        for _ in range(TRIES_TO_REST):
            self._at_rest = self._settle(name, self._resting)
            if abs(self._at_rest[name].power) <= size / 2:
                break
        else:
            found.fault(
                "set-point",
                f"not followed: told to rest, it is at {self._at_rest[name].power:.3g} "
                f"{self._unit}. Does it allow control? Is a hub or another program commanding it?",
            )
            return
        (low, high), soc = battery.limits, self._at_rest[name].soc
        # Towards the middle of its charge.
        end = size if soc > (low + high) / 2 else -size
        if not self._step(found, 0.0, end):
            return
        # Far from what it does alone, so that its return can be told.
        alone = self._alone[name].power if name in self._alone else 0.0
        level = max((end, 2 * end), key=lambda level: abs(level - alone))
        if self._reverts(found, level, lambda power: abs(power - level) > size / 4):
            self._judge_left_alone(found, battery)

    def _try_array(self, found: Findings, array: Pv) -> None:
        self._at_rest = self._settle(found.unit, self._resting)
        power, least = self._at_rest[found.unit].power, LEAST_SUN * array.power_max
        if power < -least:
            found.fault(
                "sign", f"wrong: it reads {power:.3g} {self._unit}. {self._advice(found.unit)}"
            )
        elif not array.curtailable:
            found.note("power", f"{power:.3g} {self._unit}. It is not curtailable, so only read.")
        elif power < least:
            found.skip(f"it gives only {power:.3g} {self._unit}. Try again in sunshine.")
        elif self._step(found, power, level := (1 - ARRAY_STEP) * power):
            self._reverts(found, level, lambda now: now > level + ARRAY_STEP * power / 4)

    def _step(self, found: Findings, start: float, end: float) -> bool:
        """Notes sign, scale and delay. False if the unit did not follow its set-point."""
        name, test = found.unit, StepResponse(self._site, found.unit, start, end)
        while not test.is_over and sum(not step.has_moved for step in test.steps) < 3:
            test.observe(time.monotonic(), self._wait(name, self._resting | {name: test.setpoint}))
        moved = [step for step in test.steps if step.has_moved]
        if (gain := test.gain) is None and len(moved) > len(test.steps) / 2:
            found.skip("the load moved too much to tell. Try again at a quiet time.")
            return True
        if gain is None:
            ratio = median(step.reported / step.asked for step in test.steps)
            if ratio < -SOUND:
                found.fault(
                    "sign", f"wrong: it reports the opposite of its set-point. {self._advice(name)}"
                )
            else:
                found.fault("set-point", f"not followed: it reported {ratio:.0%} of each step.")
            return False
        if abs(gain) < SOUND:
            found.fault("meter", "it did not move with this unit. Is the unit behind this meter?")
            return True
        self._gains[name] = gain
        if gain > 0:
            found.note("sign", "right.")
        else:
            found.fault("sign", "wrong: the meter moved the other way.")
        alike = [step for step in moved if abs(step.gain - gain) < SOUND]
        obeyed = median(step.reported / step.asked for step in alike)
        scale = f"it reported {obeyed:.0%} of each step, and the meter saw {abs(gain):.0%} of that."
        if is_sound(abs(gain)) and is_sound(obeyed):
            found.note("scale", f"right: {scale}")
        else:
            found.fault("scale", f"wrong: {scale}")
        delay = median(step.delay for step in alike)
        slow = " That is slow: a load that switches may be chased." * (delay > MEMORY_SECONDS)
        found.note("delay", f"{delay:.1f} s from a command until the meter shows it.{slow}")
        return True

    def _reverts(self, found: Findings, level: float, has_left: Callable[[float], bool]) -> bool:
        """Leaves a set-point behind, as a hub that dies would."""
        name, unit = found.unit, self._site.units[found.unit]
        assert unit.device is not None
        if has_left(self._settle(name, self._resting | {name: level})[name].power):
            found.skip("it did not keep a set-point. Is a hub or another program commanding it?")
            return False
        self._hubs[unit.hub].abandon(name)
        began, timer = time.monotonic(), unit.device.revert_after.total_seconds()
        others = {other: 0.0 for other in self._resting if other != name}
        while (waited := time.monotonic() - began) < timer + ANSWER_SECONDS:
            if has_left(self._wait(name, others, only=True)[name].power):
                found.note("reverts", f"yes, {waited:.0f} s after its hub fell silent.")
                return True
        text = f"no: it kept its set-point for {waited:.0f} s, with a revert_after of {timer:g} s."
        if unit.device.accept_no_watchdog:
            found.note("reverts", f"{text} The site file accepts that.")
        else:
            found.fault("reverts", f"{text} If its hub dies, it will keep the last one.")
        return False

    def _judge_left_alone(self, found: Findings, battery: Battery) -> None:
        name, idle = found.unit, IDLE * battery.power_max
        others = {other: 0.0 for other in self._resting if other != name}
        seen = self._settle(name, others)
        power, exchange = seen[name].power, seen[GRID].power
        state = f"it is at {power:.3g} {self._unit}, and the meter at {exchange:.3g}."
        if abs(power) > idle and battery.left_alone == "rest":
            found.fault("left alone", f"{state} It does not rest: set left_alone: follow.")
        elif abs(power) <= idle < abs(exchange) and battery.left_alone == "follow":
            (low, high), soc = battery.limits, seen[name].soc
            room = soc - max(low, battery.reserve) if exchange > 0 else high - soc
            if room > OWN_MARGIN * battery.capacity:
                advice = "Set left_alone: rest, or mend the inverter's own settings."
                found.fault("left alone", f"{state} It does not follow the meter. {advice}")
            else:
                found.skip(f"{state} It is too {'empty' if exchange > 0 else 'full'} to follow.")
        else:
            found.note("left alone", state)

    def _blame(self, name: str) -> str:
        """With the batteries at rest, a meter of the wrong sign may make the load negative."""
        site, powers = self._site, {unit: glimpse.power for unit, glimpse in self._at_rest.items()}
        slack = site.slack(powers.values())
        as_read = site.adds_up(powers, slack)
        reversed_ = site.adds_up(powers | {GRID: -powers[GRID]}, slack)
        if as_read and not reversed_:
            return f"The sign of {name} is wrong. {self._advice(name)}"
        if reversed_ and not as_read:
            return f"The meter's sign is wrong. {self._advice(GRID)}"
        return (
            f"The sign of {name} is wrong, or the meter's. The meter must read more when a load is "
            f"switched on, as `microgrid probe` will show. If it does: {self._advice(name)}"
        )

    def _advice(self, name: str) -> str:
        owner = self._site.units.get(name) or self._site.grid.meter
        is_inverted = bool(owner and owner.device and owner.device.invert)
        return f"Set {key_of(name)}.device.invert to {str(not is_inverted).lower()}."

    def _settle(self, name: str, setpoints: dict[str, float]) -> dict[str, Glimpse]:
        until = time.monotonic() + SETTLE_SECONDS + MEMORY_SECONDS / 2
        while time.monotonic() < until:
            self._wait(name, setpoints)
        return self._wait(name, setpoints)

    def _wait(
        self, name: str, setpoints: dict[str, float], *, only: bool = False
    ) -> dict[str, Glimpse]:
        """One round. Other units are released, unless these are the `only` ones to be touched."""
        for equipment in self._hubs.values():
            (equipment.renew if only else equipment.command)(setpoints)
        time.sleep(LOOP_SECONDS)
        seen, refusals = self._seen(), self._hubs[self._site.units[name].hub].refusals
        if self._is_interrupted():
            raise StoppedError("interrupted.")
        if name in refusals:
            raise StoppedError(refusals[name])
        if not {name, GRID} <= seen.keys():
            raise StoppedError(self._problems())
        if not seen[GRID].connected:
            raise StoppedError("the utility is gone.")
        if not seen[name].connected:
            raise StoppedError("it is switched off, or has tripped.")
        return seen

    def _seen(self) -> dict[str, Glimpse]:
        return {n: seen for hub in self._hubs.values() for n, seen in hub.glimpses().items()}

    def _problems(self) -> str:
        problems = [problem for hub in self._hubs.values() for problem in hub.problems]
        return " ".join(problems) or "a device did not answer."
