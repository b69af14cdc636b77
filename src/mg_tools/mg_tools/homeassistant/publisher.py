"""Keeps sensors up to date in a Home Assistant."""

import math
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from mg_common.device import HOME_ASSISTANT, Device
from mg_common.site import Site
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.homeassistant.api import Api

REPEAT_SECONDS = 30.0
"""Home Assistant forgets these sensors when it restarts, so all are sent again this often."""


@dataclass(frozen=True)
class Sensor:
    state: str | float
    attributes: dict[str, Any] = field(default_factory=dict)


def homes_of(site: Site) -> list[Device]:
    """A device for each Home Assistant that is to show the sensors."""
    devices: list[Device | None] = [each for unit in site.units.values() for each in unit.devices]
    devices += [site.grid.meter.device] if site.grid.meter else []
    theirs = [device for device in devices if device and device.driver == HOME_ASSISTANT]
    unwanted = {device.line for device in theirs if not device.sensors}
    return list({d.line: d for d in reversed(theirs) if d.line not in unwanted}.values())


class Publisher:
    def __init__(self, device: Device) -> None:
        self._api = Api(device)
        self._shown: dict[str, Sensor] = {}
        self._repeat_at = -math.inf

    def show(self, sensors: dict[str, Sensor]) -> str:
        """Sends those that have changed. Returns what went wrong, if anything."""
        if monotonic() >= self._repeat_at:
            self._shown, self._repeat_at = {}, monotonic() + REPEAT_SECONDS
        try:
            for entity, sensor in sensors.items():
                if self._shown.get(entity) != sensor:
                    content = {"state": str(sensor.state), "attributes": sensor.attributes}
                    self._api.post(f"states/{entity}", content)
                    self._shown[entity] = sensor
        except DeviceError as error:
            self._shown = {}
            return f"no sensors are shown: {error}"
        finally:
            self._api.close()
        return ""
