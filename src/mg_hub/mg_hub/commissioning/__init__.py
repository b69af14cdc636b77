"""Moves each unit a little, and judges it by a meter. Each kind's trial has a file."""

from collections.abc import Iterator

from mg_common.errors import InputError
from mg_common.site import Site
from mg_common.units import ByKind
from mg_hub.commissioning.battery import BATTERY
from mg_hub.commissioning.bench import Bench, Findings, StoppedError
from mg_hub.commissioning.load import LOAD
from mg_hub.commissioning.pv import PV
from mg_hub.commissioning.switched import FLEXIBLE, GENERATOR

__all__ = ["TRIALS", "Bench", "Findings", "check_can_try", "findings_on"]

TRIALS = ByKind(
    "trial for commissioning",
    pv=PV,
    battery=BATTERY,
    load=LOAD,
    generator=GENERATOR,
    flexible=FLEXIBLE,
)


def check_can_try(site: Site, names: list[str]) -> None:
    others = [name for name, unit in site.units.items() if not TRIALS[unit.kind].needs_grid]
    if set(names) - set(others) and (
        site.grid.meter is None or site.is_formed(utility_present=True)
    ):
        hint = f"; without them, only --unit {' or '.join(others)} can be tried" if others else ""
        raise InputError(
            f"commissioning watches the grid meter, so it needs grid.meter and a utility{hint}"
        )


def findings_on(bench: Bench, names: list[str], held: set[str]) -> Iterator[Findings]:
    bench.begin(held)
    for name in names:
        found = Findings(name)
        try:
            TRIALS[bench.site.units[name].kind].run(bench, found)
        except StoppedError as error:
            found.fault("stopped", str(error))
        if bench.is_interrupted():
            return
        yield found
