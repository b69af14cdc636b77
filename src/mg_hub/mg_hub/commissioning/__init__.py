"""Moves each unit a little, and judges it by a meter. Each kind's trial has a file."""

from collections.abc import Iterator

from mg_common.units import ByKind
from mg_hub.commissioning.battery import BATTERY
from mg_hub.commissioning.bench import Bench, Findings, StoppedError
from mg_hub.commissioning.load import LOAD
from mg_hub.commissioning.pv import PV

__all__ = ["TRIALS", "Bench", "Findings", "findings_on"]

TRIALS = ByKind("trial for commissioning", pv=PV, battery=BATTERY, load=LOAD)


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
