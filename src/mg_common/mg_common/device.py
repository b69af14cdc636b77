"""How a hub reaches a unit's hardware, as a site file describes it."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from mg_common.durations import Duration
from mg_common.entities import MOST_IN_A_LIST, Entities, Mode, ModeEntity
from mg_common.errors import InputError
from mg_common.fields import Positive, Section
from mg_common.reading.yaml_text import marked_encoding

FILE_KEYS = {"map_file", "token_file"}
"""These may be at another path on each machine."""

HOME_ASSISTANT = "homeassistant"
_HOME_ASSISTANT_DEFAULTS = {"port": 8123, "timeout": "5s"}
_TOKEN = re.compile(r"eyJ[\w-]{8,}\.[\w-]{8,}\.")
"""Home Assistant's tokens are JSON Web Tokens."""
_TOKEN_FILE = re.compile(r"""\s*["']?(?:Bearer +)?([\w.~+/=-]{16,})["']?\s*""", re.ASCII)
MOST_TOKEN_BYTES = 4096


def refuse_token(written: object) -> None:
    """The site goes into topics and bags, and other errors quote the value that they refuse."""
    if _TOKEN.search(str(written)):
        raise ValueError("holds an access token; save it in a file, and name that in token_file")


def read_token(path: Path | None) -> str:
    if path is None:
        raise InputError("it needs a token_file")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"token_file {path} is not a file")
        with path.open("rb") as file:
            data = file.read(MOST_TOKEN_BYTES + 1)
    except OSError as error:
        raise InputError(f"token_file {path} cannot be read: {error.strerror}") from None
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    found = _TOKEN_FILE.fullmatch(text.strip("\ufeff\0\x1a"))
    if len(data) > MOST_TOKEN_BYTES or not found:
        raise InputError(f"token_file {path} should hold the token on one line, and nothing else")
    return found[1]


class Device(Section):
    driver: str = "sunspec"
    """`sunspec`, `registers`, `homeassistant`, `relay`, or the name of an installed driver."""
    host: str = Field("", max_length=253)
    """Its network address. It needs either this or `serial`."""
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    """Its TCP port. For driver `homeassistant` the default is 8123."""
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
    """True if it counts power the other way round, or if a relay's coil switches its unit off."""
    coil: Annotated[int, Field(ge=0, le=65535)] = 0
    """Driver `relay`: the coil's address."""
    timeout: Duration = timedelta(seconds=2)
    """How long to wait for an answer. For driver `homeassistant` the default is 5 s."""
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
    https: bool = False
    """Driver `homeassistant`: true if it is served over TLS."""
    entities: Entities = Entities()
    """Driver `homeassistant`: what to read and what to command."""
    modes: dict[ModeEntity, Mode] = Field(default_factory=dict, max_length=MOST_IN_A_LIST)
    """Driver `homeassistant`: the selects, switches and numbers to set with a command, in order."""
    watchdog: str = Field("", max_length=190)
    """Driver `homeassistant`: NAME, where `automation.NAME` hands back as `timer.NAME` runs out."""
    stale_after: Duration = timedelta(minutes=2)
    """Driver `homeassistant`: how long its entities may go without news."""
    rated_watts: Positive | None = None
    """Driver `homeassistant`: the inverter's rating in W, which a set-point in % is a share of."""
    watts_per_ampere: Positive | None = None
    """Driver `homeassistant`: for a set-point in A, like 230 on one phase or 690 on three."""
    hybrid: bool = False
    """Driver `homeassistant`: true on an array and a battery whose sum the array limits."""
    sensors: bool = True
    """Driver `homeassistant`: whether the controller shows its plan and alarms there."""
    options: dict[str, str] = Field(default_factory=dict)
    """Settings for a driver of your own."""

    @property
    def line(self) -> str:
        """The connection that it shares with its neighbours."""
        return self.serial or f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        """Where a Home Assistant is served."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.https else 'http'}://{host}:{self.port}"

    def is_at(self, other: "Device | None") -> bool:
        """Whether both are one device, as the array and the battery of a hybrid are."""
        if other is None or (self.line, self.unit_id) != (other.line, other.unit_id):
            return False
        # One Home Assistant stands for many devices, so its address says nothing.
        return self.driver != HOME_ASSISTANT or (self.hybrid and other.hybrid)

    @model_validator(mode="before")
    @classmethod
    def _for_home_assistant(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("driver") != HOME_ASSISTANT:
            return data
        refuse_token(data)
        if not re.fullmatch(
            r"[\w.-]*|[0-9A-Fa-f]*(:[0-9A-Fa-f.]*){2,7}", str(data.get("host", ""))
        ):
            raise ValueError(
                "its host is only a name or address; port and https are keys of their own"
            )
        unset = {
            key: value for key, value in _HOME_ASSISTANT_DEFAULTS.items() if data.get(key) is None
        }
        return data | unset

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

    @field_validator("watchdog")
    @classmethod
    def _watchdog_is_a_name(cls, name: str) -> str:
        if not re.fullmatch(r"[a-z0-9_]*", name):
            raise ValueError("should be a name like microgrid_battery, without `timer.`")
        return name

    @field_validator("stale_after")
    @classmethod
    def _staleness_is_usable(cls, duration: timedelta) -> timedelta:
        if duration < timedelta(seconds=1):
            raise ValueError("must be at least 1s")
        return duration

    @field_validator("revert_after")
    @classmethod
    def _reversion_is_usable(cls, duration: timedelta) -> timedelta:
        if not timedelta(seconds=2) <= duration <= timedelta(hours=1):
            raise ValueError("must be from 2s to 1h")
        return duration
