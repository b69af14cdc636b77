"""The last good content of an outside file."""

import math
from pathlib import Path

from mg_common.columns import Column
from mg_common.site import DAY, Site
from mg_controller.outside.reading import Readers, Reading, ReadingError, Request, version_of

RETRY_SECONDS = 60.0
REREAD_SECONDS = DAY.total_seconds()
"""Only some days of a long file are read at a time."""


class WatchedFile:
    """One thread calls `refresh`. Any may look at the attributes, which are replaced whole."""

    def __init__(self, site: Site, path: Path, columns: dict[str, Column], readers: Readers):
        self.path, self.columns = path, columns
        self.readings: dict[str, Reading] = {}
        """Empty until the first attempt has ended."""
        self.busy_since = math.inf
        self._site, self._readers = site, readers
        self._version: tuple[int, ...] | None = None
        self._due = -math.inf

    def refresh(self, time: float) -> None:
        """Reads the file if it has changed. This may take long."""
        self.busy_since = time
        version = version_of(self.path)
        if version != self._version or time >= self._due:
            try:
                readings = self._readers.read(Request(self._site, self.columns, time))
            except ReadingError as error:
                failure = Reading(None, f"{self.path}: cannot be read: {error}")
                readings = dict.fromkeys(self.columns, failure)
            failed = any(reading.runs is None for reading in readings.values())
            self._version, self._due = version, time + (RETRY_SECONDS if failed else REREAD_SECONDS)
            self.readings = {name: self._merged(name, new, time) for name, new in readings.items()}
        self.busy_since = math.inf

    def _merged(self, name: str, new: Reading, time: float) -> Reading:
        old = self.readings[name].runs if name in self.readings else None
        if old is None or new.runs is None:
            return Reading(new.runs or old, new.problem)
        step = int(time // self._site.step.total_seconds())
        last_day = min(step, max(old.end, new.runs.end)) - DAY // self._site.step
        return Reading(new.runs.over(old, since=last_day), new.problem)
