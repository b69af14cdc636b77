"""Reads the columns of a forecast or price file."""

from contextlib import suppress
from datetime import timedelta

from mg_common.columns import Column, PowerColumn
from mg_common.site import DAY, Site
from mg_controller.outside.reading import Reading
from mg_controller.outside.runs import Runs
from mg_controller.outside.sources import File
from mg_controller.series import Series, place, read_power, read_price, time_of
from mg_profiles import ProfileError

REACH = timedelta(days=8)
"""How far beyond the horizon a file is read."""
MOST_MEGABYTES = 50


def read(site: Site, file: File, time: float) -> dict[str, Reading]:
    version, written = file.version(), time
    with suppress(OSError):
        status = file.path.stat()
        # A date in the future would keep a file fresh for ever.
        written = min(status.st_mtime, time)
        if status.st_size > MOST_MEGABYTES * 1e6:
            refusal = Reading(None, f"{file.path}: is larger than {MOST_MEGABYTES} MB")
            return dict.fromkeys(file.series, refusal)
    step = int(time // site.step.total_seconds())
    readings = {
        name: _read_column(site, name, column, step, written)
        for name, column in file.series.items()
    }
    if file.version() != version:
        changed = Reading(None, f"{file.path}: changed while it was being read")
        return dict.fromkeys(readings, changed)
    return readings


def _read_column(site: Site, name: str, source: Column, step: int, written: float) -> Reading:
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
    return read_power(site, name, source, time_of(site, step), count)


def _price(site: Site, source: Column, step: int) -> tuple[int, Series]:
    """From a day ago or, if the file has run out, from its last day."""
    end = read_price(site, source, time_of(site, step), 1).profile.end
    first = min(step, int(end.timestamp() // site.step.total_seconds())) - DAY // site.step
    count = (DAY + REACH) // site.step + site.moves + 1
    return first, read_price(site, source, time_of(site, first), count)
