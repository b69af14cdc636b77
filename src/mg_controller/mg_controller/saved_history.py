"""The forecaster's history on disk, so that a restart does not cost a day of learning."""

from pathlib import Path

import numpy as np

from mg_common.messages import Forecast, UnitSeries
from mg_common.site import Site
from mg_common.state_files import read_state, write_state

NAME = "history"


def save_history(folder: Path, site: Site, history: Forecast) -> None:
    units = {series.name: series.power.tolist() for series in history.units}
    write_state(folder / NAME, {**_scale(site), "start": history.start, "units": units})


def load_history(folder: Path, site: Site) -> Forecast | None:
    """None if there is none, or if it was measured in other steps or units."""
    content = read_state(folder / NAME)
    if content is None or not _scale(site).items() <= content.items():
        return None
    units = [UnitSeries(name, np.array(power)) for name, power in content["units"].items()]
    return Forecast(content["start"], units)


def _scale(site: Site) -> dict[str, object]:
    return {"step_seconds": site.step.total_seconds(), "power_unit": site.power_unit}
