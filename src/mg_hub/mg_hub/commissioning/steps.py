"""The trials that batteries and arrays share: steps of the set-point, and its timer."""

import time
from collections.abc import Callable
from statistics import median

from mg_hub.commissioning.bench import Bench, Findings
from mg_hub.live_following import MEMORY_SECONDS
from mg_hub.step_response import ANSWER_SECONDS, SOUND, StepResponse, is_sound


def try_steps(bench: Bench, found: Findings, start: float, end: float) -> bool:
    """Notes sign, scale and delay. False if the unit did not follow its set-point."""
    name, test = found.unit, StepResponse(bench.site, found.unit, start, end)
    while not test.is_over and sum(not step.has_moved for step in test.steps) < 3:
        test.observe(time.monotonic(), bench.wait(name, bench.resting | {name: test.setpoint}))
    moved = [step for step in test.steps if step.has_moved]
    if (gain := test.gain) is None and len(moved) > len(test.steps) / 2:
        found.skip("the load moved too much to tell. Try again at a quiet time.")
        return True
    if gain is None:
        ratio = median(step.reported / step.asked for step in test.steps)
        if ratio < -SOUND:
            found.fault(
                "sign", f"wrong: it reports the opposite of its set-point. {bench.advice(name)}"
            )
        else:
            found.fault("set-point", f"not followed: it reported {ratio:.0%} of each step.")
        return False
    if abs(gain) < SOUND:
        found.fault("meter", "it did not move with this unit. Is the unit behind this meter?")
        return True
    bench.gains[name] = gain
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


def try_reversion(
    bench: Bench, found: Findings, level: float, has_left: Callable[[float], bool]
) -> bool:
    """Leaves a set-point behind, as a hub that dies would."""
    name, unit = found.unit, bench.site.units[found.unit]
    assert unit.device is not None
    if has_left(bench.settle(name, bench.resting | {name: level})[name].power):
        found.skip("it did not keep a set-point. Is a hub or another program commanding it?")
        return False
    bench.hubs[unit.hub].abandon(name)
    began, timer = time.monotonic(), unit.device.revert_after.total_seconds()
    others = {other: 0.0 for other in bench.resting if other != name}
    while (waited := time.monotonic() - began) < timer + ANSWER_SECONDS:
        if has_left(bench.wait(name, others, only=True)[name].power):
            found.note("reverts", f"yes, {waited:.0f} s after its hub fell silent.")
            return True
    text = f"no: it kept its set-point for {waited:.0f} s, with a revert_after of {timer:g} s."
    if unit.device.accept_no_watchdog:
        found.note("reverts", f"{text} The site file accepts that.")
    else:
        found.fault("reverts", f"{text} If its hub dies, it will keep the last one.")
    return False
