"""Turns the files and services of a live site into an outside forecast for each step."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from mg_common.durations import format_duration
from mg_common.layout import Indices
from mg_common.messages import Array, Forecast, Inputs, Prices, UnitSeries
from mg_common.site import DAY, Site
from mg_common.state_files import DamagedError
from mg_controller.outside.correction import Correction
from mg_controller.outside.reading import Readers
from mg_controller.outside.runs import Runs
from mg_controller.outside.sources import File, OpenMeteo, Source, sources_of
from mg_controller.outside.stand_in import import_stand_in
from mg_controller.outside.watched import Watched
from mg_controller.tariff import outside_prices, repeat_latest_day

FOLDER = "outside"
POLL_SECONDS = 1.0
SLOW_SECONDS = 30.0
MOST_NAMED = 5


class OutsideFeed:
    """Steps count from 1970. Only `refresh` and the threads of `watching` touch the sources.

    What has been read and learned is kept in the folder `state`, if there is one.
    """

    def __init__(self, site: Site, state: Path | None = None, *, services: bool = True) -> None:
        self._site, self._seconds = site, site.step.total_seconds()
        outside = site.outside_forecast
        self._stale_after = outside.stale_after if outside else DAY
        self._spread = outside.spread if outside else None
        self._folder = state and state / FOLDER
        # Apart, so that a service that hangs keeps no file waiting for its turn.
        self._file_readers, self._service_readers = Readers(), Readers()
        sources = [source for source in sources_of(site) if services or isinstance(source, File)]
        self._watched = [self._watch(source) for source in sources]
        self._correction = (
            Correction(site, outside.weather) if outside and outside.weather else None
        )
        self._disk_problem = ""
        if state and self._correction:
            try:
                self._correction.load(state)
            except (DamagedError, OSError) as error:
                self._disk_problem = str(error)
        self._forget_other_sources()

    @contextmanager
    def watching(self, clock: Callable[[], float]) -> Iterator[None]:
        """Keeps up with the sources in the background, each by itself."""
        stopped = threading.Event()

        def watch(watched: Watched) -> None:
            while not stopped.is_set():
                watched.refresh(clock())
                stopped.wait(POLL_SECONDS)

        for watched in self._watched:
            threading.Thread(target=watch, args=[watched], daemon=True).start()
        try:
            yield
        finally:
            stopped.set()
            self.close()

    def refresh(self, time: float) -> None:
        """Reads those that have changed or are due, and waits for it."""
        for watched in self._watched:
            watched.refresh(time)

    def close(self) -> None:
        self._file_readers.close()
        self._service_readers.close()

    @property
    def awaits_first_reading(self) -> bool:
        return not all(watched.readings for watched in self._watched)

    def forecast(self, step: int) -> Forecast | None:
        """None on a site without sources. NaN stands for what is left to the forecaster."""
        if not self._watched:
            return None
        steps = step + np.arange(self._site.moves + 1)
        units, prices = [], {key: np.full(len(steps), np.nan) for key in self._site.grid.prices}
        for name, source, runs in self._contents():
            if source.has_prices:
                prices[name] = self._prices(runs, steps)
            elif fresh := self._fresh(runs, step):
                power = fresh.at(steps)
                if self._correction and isinstance(source, OpenMeteo):
                    power = self._correction.corrected(name, steps, power)
                units.append(UnitSeries(name, power))
        if not (outside := outside_prices(self._site)):
            return Forecast(step, units, None, self._spread)
        if "import_price" in outside and np.isnan(prices["import_price"][0]):
            time = step * self._seconds
            prices["import_price"] = import_stand_in(self._site, time, prices["export_price"])
        return Forecast(step, units, Prices(**prices), self._spread)

    def learn(self, inputs: Inputs) -> None:
        """Compares what each roof gives with what its model says."""
        if self._correction is None:
            return
        # Reports are made where two steps meet.
        around = np.array([inputs.step - 1, inputs.step])
        modelled = {
            name: float(fresh.at(around).mean())
            for name, source, runs in self._contents()
            if isinstance(source, OpenMeteo) and (fresh := self._fresh(runs, inputs.step))
        }
        self._correction.learn(inputs, modelled)

    def save(self) -> None:
        """Keeps what has been learned. What is read is kept at once."""
        if self._folder and self._correction:
            try:
                self._correction.save(self._folder.parent)
                self._disk_problem = ""
            except OSError as error:
                self._disk_problem = f"the roofs' correction cannot be saved: {error.strerror}"

    def problems(self, time: float) -> list[str]:
        """Each is worded the same for as long as it lasts."""
        found, step = [self._disk_problem], int(time // self._seconds)
        for watched in self._watched:
            source, readings = watched.source, watched.readings
            if time - watched.busy_since > SLOW_SECONDS:
                found.append(f"{source.label}: is slow to read")
            elif not readings:
                found.append(f"{source.label}: has not been read yet")
            found += [reading.problem for reading in readings.values()] + [watched.disk_problem]
        for name, source, runs in self._contents():
            lack = self._price_lack if source.has_prices else self._power_lack
            if text := lack(runs, step):
                found.append(f"{source.place(name)} {text}")
        read = {name for name, source, _ in self._contents() if source.has_prices}
        if "import_price" in outside_prices(self._site).keys() - read:
            found.append("import_price is unknown, so a flat price stands in for it")
        found = list(dict.fromkeys(filter(None, found)))
        more = [f"and {len(found) - MOST_NAMED} more"] if len(found) > MOST_NAMED else []
        return found[:MOST_NAMED] + more

    def _watch(self, source: Source) -> Watched:
        readers = self._file_readers if isinstance(source, File) else self._service_readers
        kept = self._folder and self._folder / source.digest(self._site)
        return Watched(self._site, source, readers, kept)

    def _forget_other_sources(self) -> None:
        """Those of an earlier site file."""
        digests = {watched.source.digest(self._site) for watched in self._watched}
        with suppress(OSError):
            for path in self._folder.glob("[0-9a-f]" * 16) if self._folder else ():
                if path.name not in digests:
                    path.unlink()

    def _contents(self) -> Iterator[tuple[str, Source, Runs]]:
        for watched in self._watched:
            for name, reading in watched.readings.items():
                if reading.runs is not None:
                    yield name, watched.source, reading.runs

    def _prices(self, runs: Runs, steps: Indices) -> Array:
        """A price that the source lacks is that of its latest day, or else the nearest one."""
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
