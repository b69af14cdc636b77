"""The month's peak of a live controller that gets no chance to save."""

import psutil
import pytest

from mg_common import topics
from support import needs_ros

pytestmark = [needs_ros, pytest.mark.slow]

GRID = "grid: {mode: variable, import_price: 0.3, peak_price: 4}"
NIGHT = "t,sun,load\n2024-01-01 00:00,0,5\n2024-01-01 01:00,0,5\n"


def test_the_months_peak_survives_a_controller_that_is_killed(tmp_path):
    from live_support import Bench

    with Bench.small(tmp_path, step="3s", horizon="30s") as bench:
        bench.file.write_text(bench.file.read_text() + GRID)
        (tmp_path / "flat.csv").write_text(NIGHT)  # The battery gives 3 kW of these at most.
        forecasts = []
        bench.listen(topics.FORECAST, forecasts.append)
        bench.start("plant")
        hubs = [bench.start("hub", hub) for hub in ("shed", "home")]
        controller = bench.start("controller")
        # Two steps on, the collector has finished with the step that set the peak.
        bench.until(lambda: len(forecasts) > 2 and forecasts[-3].peak.so_far > 1.9, "a peak")
        peak = forecasts[-3].peak.so_far

        command = psutil.Process(controller.pid)
        for process in (command, *command.children(recursive=True)):
            process.kill()
        controller.wait(60)
        for hub in hubs:  # Without reports, only the disk can tell of a peak.
            bench.stop(hub)
        bench.until(lambda: True, "what was under way")
        last = forecasts[-1].start
        bench.start("controller")
        bench.until(lambda: forecasts[-1].start > last + 1, "a restart")
        assert forecasts[-1].peak.so_far >= peak
