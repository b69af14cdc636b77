"""An array is turned down, and left to revert."""

from typing import cast

from mg_common.site import Site
from mg_common.units import Pv
from mg_hub.commissioning.bench import Bench, Findings, Trial
from mg_hub.commissioning.steps import try_reversion, try_steps

ARRAY_STEP, LEAST_SUN = 0.5, 0.1
"""An array is turned down by this share of its power, if it gives this share of its rating."""


def _try(bench: Bench, found: Findings) -> None:
    if bench.skips_held(found):
        return
    array = cast(Pv, bench.site.units[found.unit])
    bench.at_rest = bench.settle(found.unit, bench.resting)
    power, least = bench.at_rest[found.unit].power, LEAST_SUN * array.power_max
    if power < -least:
        found.fault(
            "sign",
            f"wrong: it reads {power:.3g} {bench.site.power_unit}. {bench.advice(found.unit)}",
        )
    elif not array.curtailable:
        found.note(
            "power", f"{power:.3g} {bench.site.power_unit}. It is not curtailable, so only read."
        )
    elif power < least:
        found.skip(f"it gives only {power:.3g} {bench.site.power_unit}. Try again in sunshine.")
    elif try_steps(bench, found, power, level := (1 - ARRAY_STEP) * power):
        try_reversion(bench, found, level, lambda now: now > level + ARRAY_STEP * power / 4)


def _warning(site: Site, name: str) -> str:
    return f"will be turned down by up to {ARRAY_STEP:.0%}." if site.is_curtailable(name) else ""


PV = Trial(_try, _warning)
