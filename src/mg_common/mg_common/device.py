"""How a hub reaches a unit's hardware, as a site file describes it."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from mg_common.durations import Duration
from mg_common.fields import Section

FILE_KEYS = {"map_file", "token_file"}
"""These may be at another path on each machine."""


class Device(Section):
    driver: str = "sunspec"
    """`sunspec`, `registers`, `homeassistant`, `relay`, or the name of an installed driver."""
    host: str = Field("", max_length=253)
    """Its network address. It needs either this or `serial`."""
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    """Its TCP port."""
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    """Its Modbus unit id."""
    framing: Literal["tcp", "rtu"] = "tcp"
    """`rtu` for a `host` that passes on Modbus RTU frames as they are."""
    serial: str = Field("", max_length=253)
    """The serial port of a Modbus RTU line, like `/dev/ttyUSB0`."""
    baud: Annotated[int, Field(ge=300, le=1_000_000)] = 9600
    """The line's speed."""
    parity: Literal["none", "even", "odd"] = "none"
    """The line's parity: `none`, `even` or `odd`."""
    stop_bits: Annotated[int, Field(ge=1, le=2)] = 1
    """The line's stop bits."""
    invert: bool = False
    """True if it counts power the other way round, or if a relay's coil switches its load off."""
    coil: Annotated[int, Field(ge=0, le=65535)] = 0
    """Driver `relay`: the coil's address."""
    timeout: Duration = timedelta(seconds=2)
    """How long to wait for an answer."""
    revert_after: Duration = timedelta(seconds=30)
    """How long it keeps a set-point that its hub has stopped renewing: 2 s to 1 h."""
    accept_no_watchdog: bool = False
    """True to command it even though it would keep its last set-point for ever if its hub died."""
    map: str = Field("", max_length=64)
    """Driver `registers`: the name of a bundled register map."""
    map_file: Path | None = None
    """Driver `registers`: a register map of your own, relative to the file that names it."""
    token_file: Path | None = None
    """Driver `homeassistant`: the file that holds its access token, found in the same way."""
    options: dict[str, str] = Field(default_factory=dict)
    """Settings for a driver of your own."""

    @property
    def line(self) -> str:
        """The connection that it shares with its neighbours."""
        return self.serial or f"{self.host}:{self.port}"

    def is_at(self, other: "Device | None") -> bool:
        """Whether both are one Modbus device, as the array and the battery of a hybrid are."""
        return other is not None and (self.line, self.unit_id) == (other.line, other.unit_id)

    @model_validator(mode="after")
    def _has_one_address(self) -> "Device":
        if bool(self.host) == bool(self.serial):
            raise ValueError("needs either a host, like 192.168.1.20, or a serial port")
        return self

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
