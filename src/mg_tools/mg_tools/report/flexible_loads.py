"""What each flexible load needed and got."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mg_sim.results.days import days_of
from mg_tools.report.run import Run
from mg_tools.report.selection import selection_note, shown_units
from mg_tools.report.table import Table
from mg_tools.report.verdicts import Finding
from mg_tools.wording import MOST_LISTED, amount, count, listing


class Service(NamedTuple):
    """Over the days whose deadline lies within the run."""

    deadlines: int
    deadlines_missed: int
    needed: float
    got: float
    missed: float


def service(run: Run, name: str) -> Service:
    days = [day for day in days_of(run.site, name, run.timeline.starts) if day.is_over]
    power, missed = run.numbers(name, "power"), run.numbers(name, "missed")
    return Service(
        deadlines=len(days),
        deadlines_missed=int((missed > 0).sum()),
        needed=len(days) * run.site.flexible_loads[name].energy,
        got=run.site.hours * float(sum(np.nansum(power[day.steps]) for day in days)),
        missed=float(np.nansum(missed)),
    )


def needs_table(run: Run) -> Table | None:
    if not (run.site.flexible_loads and run.steps):
        return None
    served = {name: service(run, name) for name in run.site.flexible_loads}
    rows = {name: _cells(run, served[name]) for name in shown_units(run, "flexible")}
    deadlines = sum(each.deadlines for each in served.values())
    if missed := sum(each.deadlines_missed for each in served.values()):
        headline = f"Flexible loads missed {missed:,} of {count(deadlines, 'deadline')}"
    elif deadlines:
        headline = "No flexible load missed a deadline"
    else:
        headline = "No deadline of a flexible load fell within the run"
    caption = (
        "Each day whose deadline lies within the run. What a load neither got nor missed, it did "
        "not ask for: it was away or full, or its hours began before the run did."
    )
    return Table(headline, caption + selection_note(run, "flexible"), rows)


def _cells(run: Run, served: Service) -> dict[str, str]:
    energies = {"Needed": served.needed, "Got": served.got, "Missed": served.missed}
    return {
        "Deadlines": f"{served.deadlines:,}",
        **{name: amount(round(energy, 3), run.energy_unit) for name, energy in energies.items()},
    }


def missed_deadlines(run: Run) -> Iterator[Finding]:
    for name in run.site.flexible_loads:
        missed = run.numbers(name, "missed")
        if steps := np.flatnonzero(missed > 0).tolist():
            lacks = [
                f"{amount(missed[step], run.energy_unit)} at {run.timeline.end_of(step)}"
                for step in steps[:MOST_LISTED]
            ]
            headline = f"{name} missed {count(len(steps), 'deadline')}"
            yield Finding("warning", headline, f"It lacked {listing(lacks, len(steps))}.")
