"""One step's reports as arrays."""

import numpy as np
from numpy.typing import NDArray

from mg_common.layout import Layout, Mask
from mg_common.messages import NO_STEP, Array, Inputs, StateEstimate, Status, UnitSetpoint
from mg_common.site import GRID

Statuses = NDArray[np.str_]


class Reports:
    """The fields of `UnitReport` over a site's units; NaN for a unit that is silent."""

    def __init__(self, layout: Layout, inputs: Inputs) -> None:
        self._names = layout.names
        self.meter = next((report for report in inputs.reports if report.name == GRID), None)
        reports = [report for report in inputs.reports if report.name != GRID]
        rows = [layout.index[report.name] for report in reports]

        def spread(field: str, silent: float = np.nan) -> Array:
            values = np.full(len(layout), silent, dtype=float)
            values[rows] = [getattr(report, field) for report in reports]
            return values

        connected = spread("connected")
        self.heard: Mask = ~np.isnan(connected)
        self.tripped: Mask = connected == 0
        self.held: Mask = (spread("held") == 1) & ~self.tripped
        self.guessed: Mask = spread("guessed") == 1
        self.available = np.minimum(spread("available"), layout.power_max)
        self.soc = spread("soc")
        self.delivered = spread("delivered")
        self.plan_start = spread("plan_start", NO_STEP)
        self.fallback = spread("fallback")

    def statuses(self) -> Statuses:
        """What the reports alone say of each unit."""
        return np.select(
            [self.tripped, self.held, self.heard], ["tripped", "held", "heard"], "silent"
        )

    @property
    def left_alone(self) -> Array:
        """What a held unit is expected to do: PV and loads run free, and a battery rests."""
        return np.nan_to_num(self.available)

    def answers(self, setpoints: Array) -> list[UnitSetpoint]:
        """Only a unit that reported is sent a set-point."""
        return [
            UnitSetpoint(self._names[i], float(setpoints[i])) for i in np.flatnonzero(self.heard)
        ]

    def grid_status(self, previous: StateEstimate | None) -> Status:
        """A utility that was last seen gone stays gone until the meter says otherwise."""
        if self.meter is not None:
            return "heard" if self.meter.connected else "tripped"
        return "tripped" if previous and previous.units[-1].status == "tripped" else "silent"
