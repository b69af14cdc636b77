"""What the sun offers and the loads want in every step of a simulation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mg_common.messages import Array, Forecast, UnitSeries
from mg_common.site import DAY
from mg_sim.scenario import Scenario


@dataclass(frozen=True)
class Weather:
    """A row for each PV array and load, in the site's order."""

    actual: Array
    """A column for each step."""
    forecast: Array
    """A column for each step and for one horizon more, or none if there is no outside forecast."""
    past: Array
    """A column for each step of the day before the start; NaN where it is not known."""

    def save(self, path: Path) -> None:
        np.savez(path, actual=self.actual, forecast=self.forecast, past=self.past)

    @staticmethod
    def load(path: Path) -> "Weather":
        with np.load(path) as arrays:
            return Weather(**arrays)

    def outside_forecast(self, scenario: Scenario, step: int) -> Forecast | None:
        if not self.forecast.shape[1]:
            return None
        return _as_forecast(scenario, step, self.forecast[:, step : step + scenario.moves + 1])

    def history(self, scenario: Scenario) -> Forecast:
        return _as_forecast(scenario, -(DAY // scenario.step), self.past)


def _as_forecast(scenario: Scenario, start: int, rows: Array) -> Forecast:
    names = [name for name in scenario.units if name not in scenario.batteries]
    return Forecast(start, [UnitSeries(*pair) for pair in zip(names, rows, strict=True)])
