"""Which units get a line or a chart of their own, on a site with too many for all."""

import numpy as np

from mg_tools.report.outages import faulty_steps
from mg_tools.report.palette import SERIES
from mg_tools.report.run import Run

MOST_SHOWN = len(SERIES)


def by_interest(run: Run, kind: str) -> list[str]:
    """Units in trouble first, then the busiest."""

    def interest(name: str) -> tuple[bool, bool, bool, float]:
        return (
            bool(
                run.out_of_bounds(name).any()
                if kind == "battery"
                else run.numbers(name, "missed").any()
            ),
            bool(
                (kind == "load" and run.shed(name).any()) or "suspect" in run.texts(name, "sensor")
            ),
            bool(faulty_steps(run, [name]).any()),
            float(np.nansum(np.abs(run.numbers(name, "power")))),
        )

    return sorted(run.names(kind), key=interest, reverse=True)


def shown_units(run: Run, kind: str) -> list[str]:
    names = run.names(kind)
    return names if len(names) <= MOST_SHOWN else by_interest(run, kind)[:MOST_SHOWN]


def selection_note(run: Run, *kinds: str) -> str:
    """A sentence to end a caption with, if units were left out."""
    if all(len(run.names(kind)) <= MOST_SHOWN for kind in kinds):
        return ""
    return f" Only {MOST_SHOWN} of a kind are drawn singly: those in trouble, then the busiest."
