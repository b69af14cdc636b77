"""How the site fared while the utility was gone."""

import numpy as np

from mg_common.layout import Mask
from mg_common.site import GRID
from mg_tools.report.run import Run
from mg_tools.report.verdicts import Finding
from mg_tools.wording import amount


def ride_through(run: Run) -> Finding | None:
    gone = run.numbers(GRID, "connected") == 0
    if run.site.grid.mode == "islanded" or not gone.any():
        return None
    hours, loads = run.site.hours, run.names("load")
    wanted = hours * float(
        np.nansum(
            [(run.numbers(n, "available") * run.numbers(n, "connected"))[gone] for n in loads]
        )
    )
    shed = sum(
        np.nansum((run.numbers(n, "available") - run.numbers(n, "power"))[gone & run.shed(n)])
        for n in loads
    )
    shed, short = (
        hours * float(shed),
        hours * float(np.maximum(run.excess[gone], 0).mean(axis=1).sum()),
    )
    detail = (
        f"The utility was gone {run.timeline.when(gone)}. The site supplied "
        f"{amount(wanted - shed - short, run.energy_unit)} of the "
        f"{amount(wanted, run.energy_unit)} that its connected loads wanted.{_charge(run, gone)}"
    )
    if run.imbalance[gone].any():
        way, sign = ("fell short", 1) if short else ("had more than it could take", -1)
        detail += f" It {way} {run.timeline.when(gone & (sign * run.imbalance > 0))}."
        return Finding("bad", "The site did not ride through the outage", detail)
    if shed:
        return Finding("warning", "The site rode through the outage by shedding load", detail)
    return Finding("good", "The site rode through the outage", detail)


def _charge(run: Run, gone: Mask) -> str:
    capacity = sum(battery.capacity for battery in run.site.batteries.values())
    # A charge is that at the start of a step, so the step after the outage shows its end.
    soc = run.total(run.site.batteries, "soc_estimate")[gone | np.append(False, gone[:-1])]
    if not capacity or not (soc := soc[np.isfinite(soc)]).size:
        return ""
    first, lowest = soc[0] / capacity, soc.min() / capacity
    return f" Its storage was {first:.0%} full at first, and {lowest:.0%} at its lowest."
