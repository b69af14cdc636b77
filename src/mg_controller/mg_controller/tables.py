"""The parts of a forecast or a plan that belong to some steps, as arrays."""

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array, Forecast, Plan, Prices


def forecast_table(layout: Layout, forecast: Forecast, start: int, count: int) -> Array:
    """A row per unit and a column per step from `start`, within ratings; zero for a battery."""
    table = np.zeros((len(layout), count))
    elapsed = start - forecast.start
    for index, series in zip(layout.forecast, forecast.units, strict=True):
        table[index] = series.power[elapsed : elapsed + count]
    return np.minimum(table, layout.power_max[:, None])


def prices_from(forecast: Forecast, start: int, count: int) -> Prices | None:
    prices, elapsed = forecast.prices, start - forecast.start
    steps = slice(elapsed, elapsed + count)
    return prices and Prices(prices.import_price[steps], prices.export_price[steps])


def first_setpoints(plan: Plan) -> Array:
    return np.array([series.power[0] for series in plan.setpoints])
