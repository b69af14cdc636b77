"""A battery is stepped, left to revert, and left alone."""

from mg_common.site import GRID, Site
from mg_common.units import Battery
from mg_hub.commissioning.bench import Bench, Findings, Trial
from mg_hub.commissioning.steps import try_reversion, try_steps

TRIES_TO_REST = 3
BATTERY_STEP = 0.2
"""As a share of its rating."""
IDLE = 0.05
"""The share of a rating that counts as no power."""
OWN_MARGIN = 0.1
"""The share of its capacity by which a battery's own limits may lie inside the site file's."""


def _try(bench: Bench, found: Findings) -> None:
    if bench.skips_held(found):
        return
    battery = bench.site.batteries[found.unit]
    name, size = found.unit, BATTERY_STEP * battery.power_max
    for _ in range(TRIES_TO_REST):
        bench.at_rest = bench.settle(name, bench.resting)
        if abs(bench.at_rest[name].power) <= size / 2:
            break
    else:
        found.fault(
            "set-point",
            f"not followed: told to rest, it is at {bench.at_rest[name].power:.3g} "
            f"{bench.site.power_unit}. Does it allow control? "
            "Is a hub or another program commanding it?",
        )
        return
    (low, high), soc = battery.limits, bench.at_rest[name].soc
    # Towards the middle of its charge.
    end = size if soc > (low + high) / 2 else -size
    if not try_steps(bench, found, 0.0, end):
        return
    # Far from what it does alone, so that its return can be told.
    alone = bench.alone[name].power if name in bench.alone else 0.0
    level = max((end, 2 * end), key=lambda level: abs(level - alone))
    if try_reversion(bench, found, level, lambda power: abs(power - level) > size / 4):
        _judge_left_alone(bench, found, battery)


def _judge_left_alone(bench: Bench, found: Findings, battery: Battery) -> None:
    name, idle = found.unit, IDLE * battery.power_max
    others = {other: 0.0 for other in bench.resting if other != name}
    seen = bench.settle(name, others)
    power, exchange = seen[name].power, seen[GRID].power
    state = f"it is at {power:.3g} {bench.site.power_unit}, and the meter at {exchange:.3g}."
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


def _warning(site: Site, name: str) -> str:
    most = 2 * BATTERY_STEP * site.batteries[name].power_max
    return f"will charge or discharge at up to {most:.3g} {site.power_unit}."


BATTERY = Trial(_try, _warning)
