"""The services that a live controller may ask for prices and weather, as a site file names them."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from mg_common.device import HOME_ASSISTANT, Device, refuse_token
from mg_common.entities import OneOrMore
from mg_common.fields import ANY_LOCALE, NonNegative, OrText, Positive, Section
from mg_common.numerals import NUMBER_PATTERN
from mg_common.validation import KeyProblemError

ENERGY_CHARTS_URL = "https://api.energy-charts.info/price"
OPEN_METEO_URL = "https://api.open-meteo.com/v1/forecast"
MOST_FACES = 16
SPLIT_COUNTRIES = {
    "DE": "DE-LU",
    "LU": "DE-LU",
    "DK": "DK1 or DK2",
    "NO": "one of NO1 to NO5",
    "SE": "one of SE1 to SE4",
    "IT": "one like IT-North",
}

# The site goes into topics and bags, so an address may hold no password and no query.
_URL = re.compile(r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:\d{1,5})?(/[\w.~%/-]*)?", re.ASCII | re.I)


def _plain_url(url: str) -> str:
    if not _URL.fullmatch(url):
        raise ValueError("should be like https://host/path, with no password and no `?`")
    return url


Url = Annotated[str, Field(max_length=500), AfterValidator(_plain_url)]


def _without_degree_sign(angle: Any) -> Any:
    return angle.rstrip("°º ") if isinstance(angle, str) else angle


def _between(least: float, most: float, meaning: str) -> AfterValidator:
    def check(angle: float) -> float:
        if not least <= angle <= most:
            raise ValueError(f"should be from {least} to {most}, not {angle:g}: {meaning}")
        return angle

    return AfterValidator(check)


Degrees = Annotated[
    float, OrText(f"{NUMBER_PATTERN}°?"), ANY_LOCALE, BeforeValidator(_without_degree_sign)
]


class Face(Section):
    tilt: Annotated[Degrees, _between(0, 90, "0 is flat, and 90 is upright")]
    """In degrees: 0 is flat, and 90 is upright."""
    azimuth: Annotated[Degrees, _between(0, 360, "90 is east, 180 south and 270 west")]
    """Where it faces, in degrees as on a compass: 0 is north, 90 east, 180 south and 270 west."""
    peak_power: Positive | None = None
    """Its panels' rating together, in `power_unit`. If absent, an equal share of `power_max`."""


Faces = Annotated[
    list[Face],
    Field(min_length=1, max_length=MOST_FACES),
    BeforeValidator(
        lambda faces: faces if isinstance(faces, list) else [faces],
        json_schema_input_type=Face | list[Face],
    ),
]


class WeatherService(Section):
    latitude: Annotated[Degrees, _between(-90, 90, "south is negative")]
    """In degrees; south is negative. Open-Meteo is told it to two decimals, about 1 km."""
    longitude: Annotated[Degrees, _between(-180, 180, "west is negative")]
    """In degrees; west is negative."""
    roofs: dict[str, Faces] = Field(min_length=1)
    """For a PV array, its `tilt` and `azimuth`, or a list of them if it faces several ways."""
    url: Url | None = None
    """An address to ask in place of Open-Meteo's own, such as that of a copy that you run."""

    @property
    def place(self) -> tuple[float, float]:
        """No finer than a weather model needs it, so that it does not name the house."""
        return round(self.latitude, 2), round(self.longitude, 2)


class FromEntities(Section):
    entity: OneOrMore = Field(default_factory=list)
    """The Home Assistant entity whose attributes list the values, or several, as for two days."""
    device: Device | None = None
    """The `host` and `token_file` of that Home Assistant, if the site's devices name none."""
    scale: NonNegative = 1
    """Multiplies the values."""

    @model_validator(mode="before")
    @classmethod
    def _holds_no_token(cls, data: Any) -> Any:
        refuse_token(data)
        return data

    @field_validator("entity")
    @classmethod
    def _names_each_once(cls, entities: list[str]) -> list[str]:
        if len(set(entities)) < len(entities):
            raise ValueError("names an entity twice")
        return entities

    @field_validator("device", mode="before")
    @classmethod
    def _is_home_assistant(cls, device: Any) -> Any:
        return {"driver": HOME_ASSISTANT} | device if isinstance(device, dict) else device

    @field_validator("device")
    @classmethod
    def _has_a_token_file(cls, device: Device | None) -> Device | None:
        if device and not (device.driver == HOME_ASSISTANT and device.host and device.token_file):
            raise ValueError("should be a Home Assistant, with a host and a token_file")
        return device


class ForecastEntities(FromEntities):
    @model_validator(mode="after")
    def _names_an_entity(self) -> "ForecastEntities":
        if not self.entity:
            raise KeyProblemError(("entity",), "is required")
        return self


class PriceService(FromEntities):
    service: Literal["energy-charts", "homeassistant"]
    """`energy-charts` for the day-ahead price in euros, or `homeassistant` for an entity's."""
    zone: str = Field("", max_length=40)
    """For `energy-charts`: the bidding zone, like `DE-LU`, `NL` or `SE4`."""
    url: Url | None = None
    """For `energy-charts`: an address to ask in place of its own."""
    unit: str = Field("", max_length=40)
    """For `homeassistant`: like `EUR/MWh` or `ct/kWh`, if the entity states none or a wrong one."""

    @field_validator("zone")
    @classmethod
    def _is_spelt_as_a_zone(cls, zone: str) -> str:
        """`de_lu` as DE-LU, and `it-north` as IT-North. Which zones exist, the service knows."""
        if not re.fullmatch(r"[\w()-]*", zone, re.ASCII):
            raise ValueError("should be a bidding zone, like DE-LU, NL or SE4")
        country, *parts = zone.upper().replace("_", "-").split("-")
        if not parts and country in SPLIT_COUNTRIES:
            raise ValueError(f"{country} is no bidding zone; write {SPLIT_COUNTRIES[country]}")
        if country == "IT":
            parts = [part if part.startswith("SACO") else part.title() for part in parts]
        return "-".join([country, *parts])

    @model_validator(mode="after")
    def _has_the_keys_of_its_service(self) -> "PriceService":
        keys = {"energy-charts": ("zone", "url"), "homeassistant": ("entity", "device", "unit")}
        for service, own in keys.items():
            if service == self.service and not getattr(self, own[0]):
                raise KeyProblemError((own[0],), f"is required for service {service}")
            if service != self.service and (given := [k for k in own if getattr(self, k)]):
                raise KeyProblemError((given[0],), f"is only for service {service}")
        return self
