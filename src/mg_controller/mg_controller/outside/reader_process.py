"""The process that reads one outside file: a `Request` in, and a `Reading` for each column out."""

import os
import pickle
import resource
import signal
import sys
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path

from mg_common.columns import Column, PowerColumn
from mg_common.site import DAY, Site
from mg_controller.outside.reading import LONGEST_SECONDS, Reading, Request, version_of
from mg_controller.outside.runs import Runs
from mg_controller.series import Series, place, read_power, read_price
from mg_profiles import ProfileError

REACH = timedelta(days=8)
"""How far beyond the horizon a file is read."""
MOST_MEGABYTES = 50
MOST_MEMORY_BYTES = 2 * 2**30
NICENESS = 3


def read(request: Request) -> dict[str, Reading]:
    path = next(iter(request.columns.values())).file
    version, written = version_of(path), request.time
    with suppress(OSError):
        status = path.stat()
        # A date in the future would keep a file fresh for ever.
        written = min(status.st_mtime, request.time)
        if status.st_size > MOST_MEGABYTES * 1e6:
            refusal = Reading(None, f"{path}: is larger than {MOST_MEGABYTES} MB")
            return dict.fromkeys(request.columns, refusal)
    readings = {name: _read_column(request, name, written) for name in request.columns}
    if version_of(path) != version:
        return dict.fromkeys(readings, Reading(None, f"{path}: changed while it was being read"))
    return readings


def _read_column(request: Request, name: str, written: float) -> Reading:
    site, source = request.site, request.columns[name]
    step = int(request.time // site.step.total_seconds())
    try:
        if isinstance(source, PowerColumn):
            first, series = step, _power(site, name, source, step)
        else:
            first, series = _price(site, source, step)
    except ProfileError as error:
        return Reading(None, str(error))
    if (runs := Runs.of(first, series.values, written)) is None:
        return Reading(None, f"{place(source)} has no value for the time ahead")
    return Reading(runs)


def _power(site: Site, name: str, source: PowerColumn, step: int) -> Series:
    lasts = site.outside_forecast.stale_after if site.outside_forecast else REACH
    count = min(lasts, REACH) // site.step + site.moves + 2
    return read_power(site, name, source, _time_of(site, step), count)


def _price(site: Site, source: Column, step: int) -> tuple[int, Series]:
    """From a day ago or, if the file has run out, from its last day."""
    end = read_price(site, source, _time_of(site, step), 1).profile.end
    first = min(step, int(end.timestamp() // site.step.total_seconds())) - DAY // site.step
    count = (DAY + REACH) // site.step + site.moves + 1
    return first, read_price(site, source, _time_of(site, first), count)


def _time_of(site: Site, step: int) -> datetime:
    return datetime.fromtimestamp(0, timezone.utc) + step * site.step


def _give_way() -> None:
    """To the controller, in time and in memory. The alarm ends a reader that is left behind."""
    os.nice(NICENESS)
    signal.alarm(2 * LONGEST_SECONDS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))


if __name__ == "__main__":
    _give_way()
    pickle.dump(read(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
