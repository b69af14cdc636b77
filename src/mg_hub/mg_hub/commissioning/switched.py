"""A generator or a flexible load is only read, unless it is asked for by name."""

import math
import time
from typing import cast

from mg_common.site import Site
from mg_common.units import Switched
from mg_hub.commissioning.bench import LOOP_SECONDS, Bench, Findings, StoppedError, Trial
from mg_hub.live_generators import GRACE_SECONDS
from mg_hub.ports import GeneratorPort, SwitchedPort
from mg_hub.ports.switched import NOTHING

SWITCH_SECONDS = 15.0
"""For a switch to answer, and for a load to follow it."""
UNMETERED_SECONDS = 10.0
"""For somebody to see or hear that a unit without a meter runs."""


def _try_generator(bench: Bench, found: Findings) -> None:
    port, unit = _read(bench, found), bench.site.generators[found.unit]
    if not _may_switch(bench, found):
        return
    if port.is_on:
        found.skip("it is running, and is left so. Stop it first.")
        return
    patience = unit.warm_up.total_seconds() + GRACE_SECONDS
    try:
        if _runs(bench, found, port, patience) is False:
            found.fault("start", f"it gave no power in {patience:.0f} s. Did it start?")
    finally:
        _switch(bench, port, on=False)


def _try_load(bench: Bench, found: Findings) -> None:
    port = _read(bench, found)
    if not _may_switch(bench, found):
        return
    try:
        _switch(bench, port, on=False)
        if not _waits_for(bench, port, 0.0, SWITCH_SECONDS, draws=False) and port.measured:
            found.fault(
                "stop", "its meter shows power while it is off. Is the switch the right one?"
            )
        elif _runs(bench, found, port, GRACE_SECONDS) is False:
            found.skip("it took no power. Try again when it is there, and not full.")
    finally:
        _switch(bench, port, on=True)


def _read(bench: Bench, found: Findings) -> SwitchedPort:
    unit = cast(Switched, bench.site.units[found.unit])
    port = bench.hubs[unit.hub].ports(SwitchedPort)[found.unit]  # type: ignore[type-abstract]
    if any(worker.latest is None for worker in port.workers):
        raise StoppedError(bench.problems)
    found.note("switch", "on." if port.is_on else "off.")
    if port.measured is not None:
        _note_power(bench, found, port.measured)
    return port


def _note_power(bench: Bench, found: Findings, power: float) -> None:
    reading = f"{power:.3g} {bench.site.power_unit}"
    if power < -NOTHING * bench.site.units[found.unit].rated_range[1]:
        found.fault("sign", f"wrong: it reads {reading}. {bench.advice(found.unit)}")
    else:
        found.note("power", f"{reading}.")


def _may_switch(bench: Bench, found: Findings) -> bool:
    if found.unit not in bench.named:
        found.note("not moved", "name it with --unit to have it switched.")
        return False
    return not bench.skips_held(found)


def _runs(bench: Bench, found: Findings, port: SwitchedPort, patience: float) -> bool | None:
    """Switches it on. None if it has no meter to tell."""
    began, rating = time.monotonic(), bench.site.units[port.name].rated_range[1]
    _switch(bench, port, on=True)
    if port.measured is None:
        _waits_for(bench, port, rating, UNMETERED_SECONDS, draws=True)
        found.note("start", "its switch came on. With no meter, only you can tell that it ran.")
        return None
    if not _waits_for(bench, port, rating, patience, draws=True):
        return False
    found.note("start", f"its meter showed it after {time.monotonic() - began:.0f} s.")
    _note_power(bench, found, port.power)
    return True


def _waits_for(
    bench: Bench, port: SwitchedPort, setpoint: float, seconds: float, *, draws: bool
) -> bool:
    """Whether its meter comes to show that it runs, or that it does not."""
    end, rating = time.monotonic() + seconds, bench.site.units[port.name].rated_range[1]
    while time.monotonic() < end:
        port.command(setpoint)
        time.sleep(LOOP_SECONDS)
        if bench.is_interrupted():
            raise StoppedError("interrupted.")
        if (power := port.measured) is not None:
            has_voltage = isinstance(port, GeneratorPort) and port.works
            if draws == bool(has_voltage or abs(power) > NOTHING * rating):
                return True
    return False


def _switch(bench: Bench, port: SwitchedPort, *, on: bool) -> None:
    """It is not interrupted, since it also puts things back."""
    end = time.monotonic() + SWITCH_SECONDS
    while time.monotonic() < end:
        port.command(math.inf if on else 0.0)
        time.sleep(LOOP_SECONDS)
        if refusal := port.workers[0].refusal:
            raise StoppedError(refusal)
        if port.is_on == on:
            return
    raise StoppedError(f"it did not switch {'on' if on else 'off'}. {bench.problems}")


def _generator_warning(site: Site, name: str) -> str:
    return "will be STARTED, and stopped once it gives power, whatever its run_min or quiet_hours."


GENERATOR = Trial(_try_generator, _generator_warning, only_if_named=True, needs_grid=False)
FLEXIBLE = Trial(
    _try_load,
    lambda site, name: "will be switched off and on, and left on.",
    only_if_named=True,
    needs_grid=False,
)
