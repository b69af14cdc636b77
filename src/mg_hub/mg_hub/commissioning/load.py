"""A load is only read."""

import math

from mg_hub.commissioning.bench import Bench, Findings, StoppedError, Trial


def _read(bench: Bench, found: Findings) -> None:
    site, name = bench.site, found.unit
    powers = {unit: glimpse.power for unit, glimpse in bench.alone.items()}
    power = site.left_over(powers) if name == site.derived_load else powers.get(name, math.nan)
    if math.isnan(power):
        raise StoppedError(bench.problems)
    reading = f"{power:.3g} {bench.site.power_unit}"
    if power >= -site.slack(powers.values()):
        derived = ", which is what the meter and the other units leave over"
        found.note("power", reading + derived * (name == site.derived_load) + ".")
    elif name == site.derived_load:
        found.fault("power", f"{reading} is left over. A source is missing, or a sign is wrong.")
    else:
        found.fault("sign", f"wrong: it reads {reading}. {bench.advice(name)}")


LOAD = Trial(_read, warning=lambda site, name: "")
