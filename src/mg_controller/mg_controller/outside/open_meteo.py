"""The power of each roof, from the weather forecast of Open-Meteo.com."""

import math
from http import HTTPStatus

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, model_validator

from mg_common.services import OPEN_METEO_URL
from mg_common.site import DAY, Site
from mg_common.units import Pv
from mg_controller.outside.asking import ask
from mg_controller.outside.intervals import Interval, Seconds, Value, runs_of
from mg_controller.outside.reading import Reading
from mg_controller.outside.sources import OpenMeteo

INTERVAL_SECONDS = 900
MOST_DAYS = 16
VARIABLES = {
    "shortwave_radiation": ("ghi", -10, 1500),
    "direct_normal_irradiance": ("dni", -10, 1500),
    "diffuse_radiation": ("dhi", -10, 1500),
    "temperature_2m": ("temp_air", -90, 60),
    "wind_speed_10m": ("wind_speed", 0, 120),
}
"""pvlib's name for each, and what it can be on Earth. The rest counts as missing."""
ADVICE: dict[int, str] = {HTTPStatus.NOT_FOUND: "check the url"}


class Table(BaseModel):
    time: list[Seconds] = Field(max_length=2 * MOST_DAYS * 96)
    shortwave_radiation: list[Value]
    direct_normal_irradiance: list[Value]
    diffuse_radiation: list[Value]
    temperature_2m: list[Value]
    wind_speed_10m: list[Value]

    @model_validator(mode="after")
    def _is_a_table(self) -> "Table":
        if any(len(column) != len(self.time) for _, column in self):
            raise ValueError("its lists differ in length")
        if (np.diff(self.time) != INTERVAL_SECONDS).any():
            raise ValueError("its times are not 15 minutes apart")
        return self


class Reply(BaseModel):
    minutely_15: Table


def read(site: Site, source: OpenMeteo, time: float) -> dict[str, Reading]:
    # pvlib takes most of a second to import, and no other source needs it.
    from mg_controller.outside.roof_model import roof_power, with_sun

    assert site.outside_forecast is not None
    service = source.weather
    latitude, longitude = service.place
    # Days count from the last midnight in UTC. A reply must serve until it is stale.
    days = math.ceil((site.horizon + site.outside_forecast.stale_after) / DAY) + 2
    query: dict[str, str | float] = {
        "latitude": latitude,
        "longitude": longitude,
        "minutely_15": ",".join(VARIABLES),
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "forecast_days": min(days, MOST_DAYS),
    }
    table = ask(service.url or OPEN_METEO_URL, query, Reply, time=time, advice=ADVICE).minutely_15
    # Irradiance is the mean of the interval before its time.
    ends = np.array(table.time, float)
    starts = ends - INTERVAL_SECONDS
    weather = pd.DataFrame(index=pd.to_datetime((starts + ends) / 2, unit="s", utc=True))
    for variable, (name, least, most) in VARIABLES.items():
        values = np.array(getattr(table, variable), float)
        weather[name] = np.where((least <= values) & (values <= most), values, np.nan)
    weather = with_sun(weather, latitude, longitude)

    readings = {}
    for name, faces in service.roofs.items():
        unit = site.units[name]
        assert isinstance(unit, Pv)
        power = roof_power(weather, faces, unit.power_max)
        readings[name] = Reading(runs_of(site, map(Interval, starts, power, ends), time, time))
    return readings
