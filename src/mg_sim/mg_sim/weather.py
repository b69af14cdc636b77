"""What the sun offers, the loads want and the grid charges in every step of a simulation."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mg_common.messages import Array, Forecast, Prices, UnitSeries
from mg_common.site import DAY
from mg_controller.forecasting.history import steps_per_bin
from mg_controller.tariff import price_columns
from mg_sim.scenario import Scenario


@dataclass(frozen=True)
class Weather:
    """A row for each PV array and load, in the site's order."""

    actual: Array
    """The mean in each step."""
    forecast: Array
    """A column for each step and for one horizon more, or none unless it is perfect or given."""
    past: Array
    """Before the start, NaN where it is not known: a day in steps for forecast `yesterday`, and
    some weeks in the history's bins for `learned`."""
    prices: Array
    """A row for import and one for export, with a column for each step and one horizon more."""
    by_tick: Array = field(default_factory=lambda: np.empty((0, 0, 0)))
    """By step and tick, the rows of `actual` and then of `prices`. Empty if a step is one tick."""

    def within(self, step: int) -> tuple[Array, Array]:
        """`actual` and `prices` with a row for each tick of a step."""
        if not self.by_tick.size:
            return self.actual[None, :, step], self.prices[None, :, step]
        return self.by_tick[step, :, :-2], self.by_tick[step, :, -2:]

    @property
    def peaks(self) -> Array:
        """The most of each row of `actual` in any tick."""
        ticks = self.by_tick[:, :, :-2] if self.by_tick.size else self.actual.T[:, None]
        return np.asarray(ticks.max(axis=(0, 1)))

    def save(self, path: Path) -> None:
        np.savez(path, **vars(self))

    @staticmethod
    def load(path: Path) -> "Weather":
        with np.load(path) as arrays:
            return Weather(**arrays)

    def outside_forecast(self, scenario: Scenario, step: int) -> Forecast | None:
        """What a service outside the controller would tell it in this step."""
        ahead = slice(step, step + scenario.moves + 1)
        prices = Prices(*self.prices[:, ahead]) if price_columns(scenario) else None
        if scenario.simulation.forecast == "yesterday":
            units = _series(scenario, self._latest_day(scenario, step))
        else:
            units = _series(scenario, self.forecast[:, ahead]) if self.forecast.shape[1] else []
        return Forecast(step, units, prices) if units or prices else None

    def history(self, scenario: Scenario) -> Forecast | None:
        if scenario.simulation.forecast != "learned":
            return None
        return Forecast(-self.past.shape[1] * steps_per_bin(scenario), _series(scenario, self.past))

    def _latest_day(self, scenario: Scenario, step: int) -> Array:
        """The day that ends with the first tick of `step`, repeated over the horizon."""
        day = DAY // scenario.step
        now = self.within(step)[0][:1].T
        known = np.hstack([self.past[:, -day:], self.actual[:, max(step - day, 0) : step], now])
        return known[:, -day:][:, np.arange(-1, scenario.moves) % day]


def _series(scenario: Scenario, rows: Array) -> list[UnitSeries]:
    return [UnitSeries(*pair) for pair in zip(scenario.forecast_units, rows, strict=True)]
