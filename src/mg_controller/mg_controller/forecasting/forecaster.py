"""Forecasts what the sun will offer and the loads will want."""

import numpy as np

from mg_common.messages import Array, Forecast, Inputs, Prices, UnitSeries
from mg_common.site import Site
from mg_controller.forecasting.history import History
from mg_controller.forecasting.learned import Learned
from mg_controller.tariff import repeat_latest_day, stated_prices


class Forecaster:
    """Uses the outside forecast wherever it has a sound value, and otherwise what it learned."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._history = History(site)
        self._learned = Learned(site, self._history)
        self._count = site.moves + 1

    def forecast(self, inputs: Inputs) -> Forecast:
        """From this step, which a first plan needs, to the end of the next plan."""
        self._history.learn(inputs)
        values = self._outside(inputs)
        missing = ~(np.isfinite(values) & (values >= 0))
        if missing.any():
            values[missing] = self._learned.forecast(inputs)[missing]
        names = self._history.names
        units = [UnitSeries(*pair) for pair in zip(names, values, strict=True)]
        return Forecast(inputs.step, units, self._prices(inputs))

    def _prices(self, inputs: Inputs) -> Prices | None:
        """Those in the site file, and for the rest the outside ones. An unknown price is zero."""
        if not self._site.grid.has_prices:
            return None
        prices, outside = stated_prices(self._site, inputs.time, self._count), inputs.outside
        if outside is not None and outside.prices is not None and outside.start <= inputs.step:
            given = (outside.prices.import_price, outside.prices.export_price)
            for row, series in zip(prices, given, strict=True):
                ahead = series[inputs.step - outside.start :][: self._count]
                if np.isnan(row[0]):
                    row[: len(ahead)] = np.where(np.isfinite(ahead), ahead, np.nan)
        return Prices(*(np.nan_to_num(repeat_latest_day(self._site, row)) for row in prices))

    def _outside(self, inputs: Inputs) -> Array:
        values = np.full((len(self._history.names), self._count), np.nan)
        if inputs.outside is not None and inputs.outside.start <= inputs.step:
            offered = {series.name: series.power for series in inputs.outside.units}
            elapsed = inputs.step - inputs.outside.start
            for row, name in zip(values, self._history.names, strict=True):
                ahead = offered.get(name, np.empty(0))[elapsed : elapsed + self._count]
                row[: len(ahead)] = ahead
        return values
