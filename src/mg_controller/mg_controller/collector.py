"""Decides which messages count in a step."""

import math
from dataclasses import replace

from mg_common.messages import NO_STEP, Forecast, Inputs, Measurement, UnitReport
from mg_common.site import GRID, Site
from mg_common.units import Switched


class Collector:
    """Gathers reports until a step's deadline, so that every other part sees the same ones."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._hub_of = {unit: hub for hub, units in site.hubs.items() for unit in units}
        self._newest: dict[str, tuple[int, UnitReport]] = {}
        self._outside: Forecast | None = None
        self._history: Forecast | None = None

    def receive(self, measurement: Measurement) -> None:
        for report in measurement.units:
            held = self._newest[report.name][0] if report.name in self._newest else NO_STEP
            if measurement.step > held and self._is_sound(report, measurement.hub):
                self._newest[report.name] = measurement.step, report

    def receive_outside(self, forecast: Forecast) -> None:
        if self._outside is None or forecast.start >= self._outside.start:
            self._outside = forecast

    def receive_history(self, history: Forecast) -> None:
        self._history = history

    def close(self, step: int, time: float) -> Inputs:
        newest = (self._newest[name] for name in self._hub_of if name in self._newest)
        reports = [report for reported_step, report in newest if reported_step == step]
        history, self._history = self._history, None
        return Inputs(step, time, self._with_derived_load(reports), self._outside, history)

    def _with_derived_load(self, reports: list[UnitReport]) -> list[UnitReport]:
        """Fills in the load that has no device. It is silent unless all the others are known."""
        load = next((report for report in reports if self._is_blank(report)), None)
        if load is None:
            return reports
        others = [report for report in reports if not report.distrusted]
        power = self._site.left_over({r.name: r.power for r in others if r.power is not None})
        if not math.isfinite(power):
            return [report for report in reports if report is not load]
        delivered = self._site.left_over({report.name: report.delivered for report in others})
        filled = replace(load, available=max(power, 0.0), delivered=delivered, power=power)
        return [filled if report is load else report for report in reports]

    def _is_blank(self, report: UnitReport) -> bool:
        return report.name == self._site.derived_load and math.isnan(report.available)

    def _is_sound(self, report: UnitReport, hub: str) -> bool:
        if self._hub_of.get(report.name) != hub or math.isinf(report.delivered):
            return False
        if not 0 <= report.cycled < math.inf:
            return False
        if report.name == GRID:
            return True
        if report.name in self._site.batteries:
            return math.isfinite(report.soc) and math.isfinite(report.fallback)
        if isinstance(self._site.units[report.name], Switched):
            duty = report.duty
            is_counted = duty is not None and duty.hours >= 0 and 0 <= duty.received < math.inf
            return is_counted and 0 <= report.fallback < math.inf
        return (0 <= report.available < math.inf or self._is_blank(report)) and report.fallback >= 0
