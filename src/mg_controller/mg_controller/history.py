"""What the sun offered and the loads wanted over the last day."""

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array, Forecast, Inputs, UnitSeries
from mg_common.site import DAY, Site
from mg_controller.reports import Reports

REMEMBERED_DAYS = 28


class History:
    """The latest value known for each time of day, for each PV array and load."""

    def __init__(self, site: Site) -> None:
        self._layout = layout = Layout(site)
        self.names = [layout.names[index] for index in layout.forecast]
        self._day = DAY // site.step
        self._values = np.full((len(self.names), self._day), np.nan)

    def learn(self, inputs: Inputs) -> None:
        if inputs.history is not None:
            self._restore(inputs.history)
        reports = Reports(self._layout, inputs)
        # Neither a guess nor a disconnected unit says anything about tomorrow.
        unknown = reports.tripped | reports.guessed
        measured = np.where(unknown, np.nan, reports.available)[self._layout.forecast]
        known = ~np.isnan(measured)
        self._values[known, inputs.step % self._day] = measured[known]

    def at_times_of(self, start: int, count: int) -> Array:
        """The values at the times of day of `count` steps from `start`; NaN if never seen."""
        return self._values[:, np.arange(start, start + count) % self._day]

    def day_before(self, step: int) -> Forecast:
        values = self.at_times_of(step - self._day, self._day)
        series = [UnitSeries(name, row) for name, row in zip(self.names, values, strict=True)]
        return Forecast(step - self._day, series)

    def _restore(self, history: Forecast) -> None:
        past = {series.name: series.power for series in history.units}
        for row, name in zip(self._values, self.names, strict=True):
            values = past.get(name, np.empty(0))
            known = np.flatnonzero(np.isfinite(values))
            row[(history.start + known) % self._day] = values[known]
