"""How a hub reaches a unit's hardware, as a site file describes it."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field, field_validator

from mg_common.durations import Duration
from mg_common.fields import Section


class Device(Section):
    driver: str = "sunspec"
    """`sunspec`, `relay`, or the name of an installed driver."""
    host: str = Field(min_length=1, max_length=253)
    """Its Modbus TCP address."""
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    """Its Modbus TCP port."""
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    """Its Modbus unit id."""
    invert: bool = False
    """True if it counts power the other way round, or if a relay's coil switches its load off."""
    coil: Annotated[int, Field(ge=0, le=65535)] = 0
    """Driver `relay`: the coil's address."""
    timeout: Duration = timedelta(seconds=2)
    """How long to wait for an answer."""
    revert_after: Duration = timedelta(seconds=30)
    """How long it keeps a set-point that its hub has stopped renewing: 2 s to 1 h."""
    options: dict[str, str] = Field(default_factory=dict)
    """Settings for a driver of your own."""

    @field_validator("timeout")
    @classmethod
    def _timeout_is_usable(cls, timeout: timedelta) -> timedelta:
        if not timedelta() < timeout <= timedelta(minutes=1):
            raise ValueError("must be above 0s and at most 1min")
        return timeout

    @field_validator("revert_after")
    @classmethod
    def _reversion_is_usable(cls, duration: timedelta) -> timedelta:
        if not timedelta(seconds=2) <= duration <= timedelta(hours=1):
            raise ValueError("must be from 2s to 1h")
        return duration
