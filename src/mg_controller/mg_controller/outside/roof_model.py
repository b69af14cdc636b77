"""The AC power of a roof in given weather, by pvlib's models, whose docs give their sources.

irradiance   Hay and Davies's sky on each face, less what the glass reflects of the beam
temperature  Faiman's model, T = T_air + G / (25 + 6.84 × wind)
DC           PVWatts, P = peak_power × G / 1000 W/m² × (1 + GAMMA × (T − 25 °C))
AC           P × (1 − LOSSES) × INVERTER_EFFICIENCY, and at most the array's `power_max`
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pvlib import iam, irradiance, pvsystem, solarposition, temperature

from mg_common.messages import Array
from mg_common.services import Face

GAMMA = -0.0037
"""The change in power per kelvin, for crystalline silicon."""
LOSSES = 0.14
INVERTER_EFFICIENCY = 0.96
"""Both are PVWatts's defaults. The correction learns what they are on this roof."""
ALBEDO = 0.2


def with_sun(weather: pd.DataFrame, latitude: float, longitude: float) -> pd.DataFrame:
    """Adds the sun's position. The index is the middle of each interval."""
    sun = solarposition.get_solarposition(weather.index, latitude, longitude)
    return weather.assign(
        zenith=sun["apparent_zenith"],
        azimuth=sun["azimuth"],
        dni_extra=irradiance.get_extra_radiation(weather.index),
    )


def roof_power(weather: pd.DataFrame, faces: Sequence[Face], power_max: float) -> Array:
    """In the unit of `power_max`; NaN where some of the weather is missing.

    `weather` comes from `with_sun`, and has `ghi`, `dni` and `dhi` in W/m², `temp_air` in °C and
    `wind_speed` in m/s.
    """
    dc = sum(_dc_power(weather, face, face.peak_power or power_max / len(faces)) for face in faces)
    ac = np.clip(dc * (1 - LOSSES) * INVERTER_EFFICIENCY, 0, power_max)
    return np.where(weather.notna().all(axis="columns"), ac, np.nan)


def _dc_power(weather: pd.DataFrame, face: Face, peak_power: float) -> Array:
    angles = (face.tilt, face.azimuth, weather["zenith"], weather["azimuth"])
    sky = {name: weather[name] for name in ("ghi", "dni", "dhi", "dni_extra")}
    plane = irradiance.get_total_irradiance(*angles, **sky, albedo=ALBEDO, model="haydavies")
    absorbed = plane["poa_direct"] * iam.physical(irradiance.aoi(*angles)) + plane["poa_diffuse"]
    cells = temperature.faiman(plane["poa_global"], weather["temp_air"], weather["wind_speed"])
    return np.asarray(pvsystem.pvwatts_dc(absorbed, cells, peak_power, GAMMA))
