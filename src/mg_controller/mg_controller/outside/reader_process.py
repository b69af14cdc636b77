"""The process that reads one source: a `Request` in, and a `Reading` for each series out."""

import os
import pickle
import resource
import signal
import sys
from contextlib import suppress
from pathlib import Path

from mg_controller.outside import energy_charts, file_reader, home_assistant, open_meteo
from mg_controller.outside.asking import ServiceError
from mg_controller.outside.reading import LONGEST_SECONDS, Reading, Request
from mg_controller.outside.sources import EnergyCharts, File, HomeAssistant, OpenMeteo

MOST_MEMORY_BYTES = 2 * 2**30
NICENESS = 3


def read(request: Request) -> dict[str, Reading]:
    site, source, time = request.site, request.source, request.time
    try:
        match source:
            case File():
                return file_reader.read(site, source, time)
            case EnergyCharts():
                return energy_charts.read(site, source, time)
            case OpenMeteo():
                return open_meteo.read(site, source, time)
            case HomeAssistant():
                return home_assistant.read(site, source, time)
    except ServiceError as error:
        failure = Reading(None, f"{source.label}: {error}", error.retry_after)
        return dict.fromkeys(source.series, failure)
    raise TypeError(f"nothing reads {source.label}")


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
