"""A third party's driver, written against release 0.1.0. Its devices are files in a folder."""

import json
import math
from pathlib import Path

from mg_common.device import Device
from mg_common.errors import InputError
from mg_hub.drivers.driver import DeviceError, Driver, DriverFactory, Ratings, Role, Sample


class AcmeDriver(Driver):
    def __init__(self, device: Device, role: Role) -> None:
        if role not in ("pv", "battery", "load", "grid", "switch"):
            raise InputError(f"an Acme cannot be a {role}")
        self._role = role
        self._state = Path(device.options["folder"], f"{device.unit_id}.json")
        self._log = self._state.with_suffix(".log")
        self._setpoint: float | None = None
        self._settings = (
            f"{device.driver} {device.host}:{device.port} coil {device.coil} "
            f"invert {device.invert} timeout {device.timeout.total_seconds():g} "
            f"revert {device.revert_after.total_seconds():g}"
        )

    def connect(self) -> Ratings:
        state = self._load()
        self._note(f"connect {self._role} {self._settings}")
        return Ratings(watts=state.get("rating"), watt_hours=state.get("capacity"))

    def read(self) -> Sample:
        state = self._load()
        if self._role == "switch":
            return Sample(math.nan, self._setpoint != 0)
        watts = state["watts"]
        if self._setpoint is not None:
            watts = self._setpoint if self._role == "battery" else min(watts, self._setpoint)
        return Sample(watts=watts, connected=True, soc=state.get("soc"))

    def command(self, watts: float) -> None:
        self._setpoint = watts
        self._note(f"command {watts:.0f}")

    def release(self) -> None:
        self._setpoint = None
        self._note("release")

    def close(self) -> None:
        self._note("close")

    def _load(self) -> dict[str, float]:
        try:
            return json.loads(self._state.read_text())
        except OSError as error:
            raise DeviceError("the Acme is unplugged") from error

    def _note(self, line: str) -> None:
        with self._log.open("a") as log:
            print(line, file=log)


factory: DriverFactory = AcmeDriver
