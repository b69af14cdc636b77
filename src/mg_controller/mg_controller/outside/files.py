"""Turns the forecast and price files of a live site into an outside forecast for each step."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from mg_common.columns import Column, PowerColumn
from mg_common.durations import format_duration
from mg_common.layout import Indices
from mg_common.messages import Array, Forecast, Prices, UnitSeries
from mg_common.site import DAY, Site
from mg_controller.outside.reading import Readers
from mg_controller.outside.runs import Runs
from mg_controller.outside.watched_file import WatchedFile
from mg_controller.tariff import price_columns, repeat_latest_day

POLL_SECONDS = 1.0
SLOW_SECONDS = 30.0
MOST_NAMED = 5


class OutsideFiles:
    """Steps count from 1970. Only `refresh` and the threads of `watching` touch the files."""

    def __init__(self, site: Site) -> None:
        self._site, self._seconds = site, site.step.total_seconds()
        outside = site.outside_forecast
        self._stale_after = outside.stale_after if outside else DAY
        by_file: dict[tuple[Path, bool], dict[str, Column]] = {}
        for name, source in [
            *price_columns(site).items(),
            *(outside.profiles.items() if outside else ()),
        ]:
            by_file.setdefault((source.file, _is_price(source)), {})[name] = source
        self._readers = Readers()
        self._files = [
            WatchedFile(site, path, columns, self._readers)
            for (path, _), columns in by_file.items()
        ]

    @contextmanager
    def watching(self, clock: Callable[[], float]) -> Iterator[None]:
        """Keeps up with the files in the background, each by itself."""
        stopped = threading.Event()

        def watch(file: WatchedFile) -> None:
            while not stopped.is_set():
                file.refresh(clock())
                stopped.wait(POLL_SECONDS)

        for file in self._files:
            threading.Thread(target=watch, args=[file], daemon=True).start()
        try:
            yield
        finally:
            stopped.set()
            self.close()

    def refresh(self, time: float) -> None:
        """Reads those that have changed, and waits for it."""
        for file in self._files:
            file.refresh(time)

    def close(self) -> None:
        self._readers.close()

    def forecast(self, step: int) -> Forecast | None:
        """None on a site without files. NaN stands for what is left to the forecaster."""
        if not self._files:
            return None
        steps = step + np.arange(self._site.moves + 1)
        units, prices = [], {key: np.full(len(steps), np.nan) for key in self._site.grid.prices}
        for name, source, runs in self._contents():
            if _is_price(source):
                prices[name] = self._prices(runs, steps)
            elif fresh := self._fresh(runs, step):
                units.append(UnitSeries(name, fresh.at(steps)))
        return Forecast(step, units, Prices(**prices) if price_columns(self._site) else None)

    def problems(self, time: float) -> list[str]:
        """Each is worded the same for as long as it lasts."""
        found, step = [], int(time // self._seconds)
        for file in self._files:
            if time - file.busy_since > SLOW_SECONDS:
                found.append(f"{file.path}: is slow to read")
            elif not file.readings:
                found.append(f"{file.path}: has not been read yet")
            found += [reading.problem for reading in file.readings.values()]
        for _, source, runs in self._contents():
            lack = self._price_lack if _is_price(source) else self._power_lack
            if text := lack(runs, step):
                found.append(f"{source.file}, column '{source.column}' {text}")
        found = list(dict.fromkeys(filter(None, found)))
        more = [f"and {len(found) - MOST_NAMED} more"] if len(found) > MOST_NAMED else []
        return found[:MOST_NAMED] + more

    def _contents(self) -> Iterator[tuple[str, Column, Runs]]:
        for file in self._files:
            for name, reading in file.readings.items():
                if reading.runs is not None:
                    yield name, file.columns[name], reading.runs

    def _prices(self, runs: Runs, steps: Indices) -> Array:
        """A price that the file lacks is that of its latest day, or else the nearest one."""
        day = DAY // self._site.step
        steps = np.where(steps < runs.end, steps, runs.end - day + (steps - runs.end) % day)
        prices = runs.at(steps)
        for shift in (-day, day):
            prices = np.where(np.isnan(prices), runs.at(steps + shift), prices)
        if np.isnan(prices[0]):
            earlier = runs.values[(runs.edges[:-1] <= steps[0]) & ~np.isnan(runs.values)]
            prices[0] = earlier[-1] if len(earlier) else runs.values[0]
        return repeat_latest_day(self._site, prices)

    def _price_lack(self, runs: Runs, step: int) -> str:
        """Tomorrow's prices come during the day, so it is no fault to end within the horizon."""
        if runs.end <= step:
            return f"ran out at {self._local(runs.end)}, so its latest day is repeated"
        gap = self._gap(runs, step, min(runs.end, step + self._site.moves + 1))
        return gap and f"has no price {gap}, so that of another day is used"

    def _power_lack(self, runs: Runs, step: int) -> str:
        if (fresh := self._fresh(runs, step)) is None:
            age = format_duration(self._stale_after)
            return f"is stale, with nothing new for {age}, so the learned forecast is used"
        gap = self._gap(fresh, step, step + self._site.moves + 1)
        return gap and f"has no value {gap}, so the learned forecast is used there"

    def _gap(self, runs: Runs, first: int, end: int) -> str:
        if first < runs.edges[0]:
            return f"before {self._local(runs.edges[0])}"
        gaps = np.isnan(runs.values) & (runs.edges[1:] > first) & (runs.edges[:-1] < end)
        if gaps.any():
            return f"at {self._local(runs.edges[gaps.argmax()])}"
        return f"from {self._local(runs.end)}" if runs.end < end else ""

    def _fresh(self, runs: Runs, step: int) -> Runs | None:
        return runs.written_since(step * self._seconds - self._stale_after.total_seconds())

    def _local(self, step: int) -> str:
        return f"{datetime.fromtimestamp(step * self._seconds, self._site.zone):%Y-%m-%d %H:%M}"


def _is_price(source: Column) -> bool:
    return not isinstance(source, PowerColumn)
