"""The forecaster's history on disk, so that a restart does not cost weeks of learning."""

from base64 import b64decode, b64encode
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mg_common.messages import Forecast, Peak, UnitSeries
from mg_common.site import Site
from mg_common.state_files import read_state, write_state
from mg_controller.forecasting.history import steps_per_bin

NAME = "history"
FLOAT = "<f8"


def save_history(folder: Path, site: Site, history: Forecast) -> None:
    # As text, the numbers of a large site would take seconds to write.
    units = {
        series.name: b64encode(series.power.astype(FLOAT).tobytes()).decode()
        for series in history.units
    }
    peak = asdict(history.peak) if history.peak else None
    content = {"start": history.start, "units": units, "peak": peak}
    write_state(folder / NAME, _scale(site) | content)


def load_history(folder: Path, site: Site) -> Forecast | None:
    """None if there is none, or if it was measured in other steps or units."""
    content = read_state(folder / NAME)
    if content is None or not _scale(site).items() <= content.items():
        return None
    units = [
        UnitSeries(name, np.frombuffer(b64decode(power), FLOAT))
        for name, power in content["units"].items()
    ]
    peak = content.get("peak")
    return Forecast(content["start"], units, peak=Peak(**peak) if peak else None)


def _scale(site: Site) -> dict[str, object]:
    return {
        "step_seconds": site.step.total_seconds(),
        "steps_per_bin": steps_per_bin(site),
        "power_unit": site.power_unit,
    }
