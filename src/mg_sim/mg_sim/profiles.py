"""Reads the files that a scenario names, and checks that they cover the run."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mg_common.columns import Column, PowerColumn
from mg_common.messages import Array
from mg_common.site import DAY
from mg_common.validation import KeyProblemError
from mg_controller.forecasting.history import REMEMBERED_DAYS, steps_per_bin
from mg_controller.series import Series, local_time, place, read_power, read_price
from mg_controller.tariff import price_columns, repeat_latest_day, stated_prices
from mg_profiles import ProfileError
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather


def read_weather(scenario: Scenario) -> tuple[Weather, list[str]]:
    """The weather, and what the user should be told about how it was read."""
    reader, mode = _Reader(scenario), scenario.simulation.forecast
    foreseen = scenario.steps + scenario.moves if mode in ("perfect", "given") else 0
    before = {"yesterday": (1, 1), "learned": (REMEMBERED_DAYS, steps_per_bin(scenario))}
    days, steps = before.get(mode, (0, 1))
    return Weather(
        actual=reader.power("column", scenario.steps),
        forecast=reader.power("forecast_column" if mode == "given" else "column", foreseen),
        past=reader.past(days, steps),
        prices=reader.prices(),
    ), reader.notes()


class _Reader:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._notes: dict[str, None] = {}
        self._without_unit: dict[str, dict[str, None]] = {}

    def notes(self) -> list[str]:
        return [
            f"{file} states no unit for {', '.join(columns)}: read as power in "
            f"{self._scenario.power_unit}."
            for file, columns in self._without_unit.items()
        ] + list(self._notes)

    def power(self, key: str, count: int) -> Array:
        scenario = self._scenario
        table = np.empty((len(scenario.forecast_units), count))
        for row, name in zip(table, scenario.forecast_units if count else (), strict=False):
            source = scenario.simulation.profiles[name]
            source = source.model_copy(update={"column": getattr(source, key)})
            with _blaming("simulation", "profiles", name):
                series = read_power(scenario, name, source, scenario.time_of(0), count)
                self._accept(series, source, count)
            if series.profile.unit is None:
                self._without_unit.setdefault(source.file.name, {})[source.column] = None
            row[:] = series.values
        return table

    def past(self, days: int, steps: int) -> Array:
        """The `days` before the start, as means over `steps`."""
        scenario = self._scenario.model_copy(update={"step": steps * self._scenario.step})
        count = days * (DAY // scenario.step)
        table = np.full((len(scenario.forecast_units), count), np.nan)
        for row, name in zip(table, scenario.forecast_units, strict=True):
            source = scenario.simulation.profiles[name]
            try:
                row[:] = read_power(scenario, name, source, scenario.time_of(-count), count).values
            except ProfileError as error:
                self._notes[f"The time before the start is not learned from: {error}."] = None
        return table

    def prices(self) -> Array:
        scenario = self._scenario
        start, count = scenario.time_of(0), scenario.steps + scenario.moves
        prices = dict(
            zip(
                scenario.grid.prices, stated_prices(scenario, start.timestamp(), count), strict=True
            )
        )
        for key, source in price_columns(scenario).items():
            with _blaming("grid", key):
                series = read_price(scenario, source, start, count)
                self._accept(series, source, scenario.steps)
            if series.profile.unit is None:
                note = f"{source.file.name} states no unit for {source.column}: read as the price"
                self._notes[f"{note} of 1 {scenario.power_unit}h."] = None
            prices[key] = repeat_latest_day(scenario, series.values)
        return np.array(list(prices.values()))

    def _accept(self, series: Series, source: Column, needed: int) -> None:
        scenario, profile = self._scenario, series.profile
        self._notes |= dict.fromkeys(profile.notes)
        if not (missing := np.isnan(series.values[:needed])).any():
            return
        start, end = scenario.time_of(0), scenario.time_of(needed)
        if profile.start <= start and end <= profile.end:
            gap = local_time(scenario, scenario.time_of(int(missing.argmax())))
            hint = "; if nothing flowed then, add `gaps: zero`" * isinstance(source, PowerColumn)
            raise ProfileError(f"{place(source)} has no value for the step at {gap}{hint}")
        covers, needs = (
            " to ".join(local_time(scenario, time) for time in span)
            for span in ((profile.start, profile.end), (start, end))
        )
        why = " (its duration and one horizon more)" if needed > scenario.steps else ""
        raise ProfileError(
            f"{place(source)} is too short: it covers {covers}, and the run needs {needs}{why}"
        )


@contextmanager
def _blaming(*key: str) -> Iterator[None]:
    try:
        yield
    except ProfileError as error:
        raise KeyProblemError(key, str(error)) from None
