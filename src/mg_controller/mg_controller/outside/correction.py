"""Corrects the modelled power of each roof by what that roof has really given.

For each half hour h of the day, with sums over the readings in it:

    overall   = (Σ measured + OVERALL_PRIOR) / (Σ modelled + OVERALL_PRIOR), over all half hours
    factor(h) = (Σ measured + SLOT_PRIOR × overall) / (Σ modelled + SLOT_PRIOR)

The sums are in hours at the roof's rating. `overall` learns soiling and a wrong rating within
days, and `factor` learns shade. The priors keep both near the model while there is little data.
"""

from pathlib import Path

import numpy as np

from mg_common.layout import Indices, Layout
from mg_common.messages import Array, Inputs
from mg_common.services import WeatherService
from mg_common.site import DAY, Site
from mg_common.state_files import read_state, write_state
from mg_controller.reports import Reports

NAME = "correction"
SLOT_SECONDS = 1800
HALF_LIFE_DAYS = 14
"""As for the learned forecast. Only days with a reading in that half hour count."""
OVERALL_PRIOR = 4.0
"""About one fair day."""
SLOT_PRIOR = 0.25
"""About one fair half hour."""


class Correction:
    def __init__(self, site: Site, weather: WeatherService) -> None:
        self._site, self._weather, self._layout = site, weather, Layout(site)
        self._seconds = site.step.total_seconds()
        self._slot_seconds = max(self._seconds, SLOT_SECONDS)
        slots = int(np.ceil(DAY.total_seconds() / self._slot_seconds))
        self._sums = {name: np.zeros((2, slots)) for name in weather.roofs}
        """Measured and modelled, by the time of day in UTC: the sun knows no clock change."""

    def learn(self, inputs: Inputs, modelled: dict[str, float]) -> None:
        """`modelled` is the uncorrected power at the moment of the reports."""
        layout, slot = self._layout, self._slots(np.array(inputs.step))
        reports = Reports(layout, inputs)
        measured = np.where(reports.tripped | reports.guessed, np.nan, reports.available)
        fading = 0.5 ** (self._seconds / self._slot_seconds / HALF_LIFE_DAYS)
        for name, power in modelled.items():
            index, sums = layout.index[name], self._sums[name]
            shares = np.array([measured[index], power]) / layout.power_max[index]
            if np.isfinite(shares).all():
                sums[:, slot] = fading * sums[:, slot] + shares * self._site.hours

    def corrected(self, name: str, steps: Indices, power: Array) -> Array:
        measured, modelled = self._sums[name]
        overall = (measured.sum() + OVERALL_PRIOR) / (modelled.sum() + OVERALL_PRIOR)
        factors = (measured + SLOT_PRIOR * overall) / (modelled + SLOT_PRIOR)
        return np.asarray(np.minimum(power * factors[self._slots(steps)], self._rating(name)))

    def save(self, folder: Path) -> None:
        roofs = {
            name: {"model": self._model(name), "sums": sums.tolist()}
            for name, sums in self._sums.items()
        }
        write_state(folder / NAME, {"roofs": roofs})

    def load(self, folder: Path) -> None:
        """A roof that is now described otherwise starts afresh. Raises DamagedError."""
        for name, kept in (read_state(folder / NAME) or {"roofs": {}})["roofs"].items():
            if name in self._sums and kept["model"] == self._model(name):
                self._sums[name] = np.array(kept["sums"])

    def _model(self, name: str) -> list[object]:
        faces = [[face.tilt, face.azimuth, face.peak_power] for face in self._weather.roofs[name]]
        return [*self._weather.place, self._rating(name), self._slot_seconds, faces]

    def _rating(self, name: str) -> float:
        return float(self._layout.power_max[self._layout.index[name]])

    def _slots(self, steps: Indices) -> Indices:
        return (steps * self._seconds % DAY.total_seconds() // self._slot_seconds).astype(np.intp)
