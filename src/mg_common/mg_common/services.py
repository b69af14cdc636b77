"""The services that a live controller may ask for prices and weather, as a site file names them."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from mg_common.device import HOME_ASSISTANT, Device, refuse_token
from mg_common.entities import OneOrMore
from mg_common.fields import NonNegative, Section
from mg_common.validation import KeyProblemError

ENERGY_CHARTS_URL = "https://api.energy-charts.info/price"

# The site goes into topics and bags, so an address may hold no password and no query.
_URL = re.compile(r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:\d{1,5})?(/[\w.~%/-]*)?", re.ASCII | re.I)


def _plain_url(url: str) -> str:
    if not _URL.fullmatch(url):
        raise ValueError("should be like https://host/path, with no password and no `?`")
    return url


Url = Annotated[str, Field(max_length=500), AfterValidator(_plain_url)]


class _FromEntities(Section):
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


class PriceService(_FromEntities):
    service: Literal["energy-charts", "homeassistant"]
    """`energy-charts` for the day-ahead price in euros, or `homeassistant` for an entity's."""
    zone: str = Field("", max_length=40)
    """For `energy-charts`: the bidding zone, like `DE-LU`, `NL` or `SE4`."""
    url: Url | None = None
    """For `energy-charts`: an address to ask in place of its own."""
    unit: str = Field("", max_length=40)
    """For `homeassistant`: like `EUR/MWh` or `ct/kWh`, if the entity states none or a wrong one."""

    @model_validator(mode="after")
    def _has_the_keys_of_its_service(self) -> "PriceService":
        keys = {"energy-charts": ("zone", "url"), "homeassistant": ("entity", "device", "unit")}
        for service, own in keys.items():
            if service == self.service and not getattr(self, own[0]):
                raise KeyProblemError((own[0],), f"is required for service {service}")
            if service != self.service and (given := [k for k in own if getattr(self, k)]):
                raise KeyProblemError((given[0],), f"is only for service {service}")
        return self
