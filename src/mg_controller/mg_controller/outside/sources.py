"""Where a site's outside values come from, and how often each may be read."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from mg_common.columns import Column
from mg_common.device import Device
from mg_common.services import ENERGY_CHARTS_URL, FromEntities, PriceService, WeatherService
from mg_common.site import DAY, Site
from mg_controller.tariff import outside_prices

MINUTE, HOUR = 60.0, 3600.0
AUCTION_LEAD_SECONDS = 11 * HOUR
"""Tomorrow's prices appear at about 13:00, this long before today's run out."""

Version = tuple[int, ...] | None


@dataclass(frozen=True)
class Source(ABC):
    """What is read in one go: a file, or a service."""

    series: Mapping[str, object]
    """What the site file asks of it, by the name of a unit or of a price."""
    has_prices: bool

    longest_retry_seconds: ClassVar[float] = HOUR
    """The wait after a failure doubles from a minute up to this."""

    @property
    @abstractmethod
    def label(self) -> str:
        """Names it in a problem."""

    def place(self, name: str) -> str:
        """Names one of its series in a problem."""
        return self.label

    def version(self) -> Version:
        """When this changes, it is read at once."""
        return None

    @abstractmethod
    def rest_seconds(self, seconds_left: float) -> float:
        """How long to leave it after a good reading, whose values last `seconds_left`."""

    def digest(self, site: Site) -> str:
        """Changes with whatever would make its kept values wrong."""
        ratings = [getattr(site.units.get(name), "power_max", 0) for name in self.series]
        meaning = (self, site.step, site.power_unit, site.timezone, ratings)
        return hashlib.sha256(repr(meaning).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class File(Source):
    series: Mapping[str, Column]
    path: Path

    longest_retry_seconds = MINUTE

    @property
    def label(self) -> str:
        return str(self.path)

    def place(self, name: str) -> str:
        return f"{self.path}, column '{self.series[name].column}'"

    def version(self) -> Version:
        return _version_of(self.path)

    def rest_seconds(self, seconds_left: float) -> float:
        # Only some days of a long file are read at a time.
        return DAY.total_seconds()


@dataclass(frozen=True)
class EnergyCharts(Source):
    series: Mapping[str, PriceService]
    url: str
    zone: str

    @property
    def label(self) -> str:
        return f"energy-charts, zone {self.zone}"

    def rest_seconds(self, seconds_left: float) -> float:
        return min(max(seconds_left - AUCTION_LEAD_SECONDS, 15 * MINUTE), 6 * HOUR)


@dataclass(frozen=True)
class OpenMeteo(Source):
    weather: WeatherService

    @property
    def label(self) -> str:
        return "Open-Meteo"

    def rest_seconds(self, seconds_left: float) -> float:
        return HOUR


@dataclass(frozen=True)
class HomeAssistant(Source):
    series: Mapping[str, FromEntities]
    device: Device

    longest_retry_seconds = 5 * MINUTE

    @property
    def label(self) -> str:
        return f"Home Assistant at {self.device.line}"

    def place(self, name: str) -> str:
        return " with ".join(self.series[name].entity)

    def version(self) -> Version:
        return _version_of(self.device.token_file) if self.device.token_file else None

    def rest_seconds(self, seconds_left: float) -> float:
        return 5 * MINUTE


def sources_of(site: Site) -> list[Source]:
    """Prices first. Whatever can be had in one reading is one source."""
    outside = site.outside_forecast
    sources = _grouped(site, outside_prices(site), has_prices=True)
    if outside:
        sources += _grouped(site, {**outside.profiles, **outside.entities}, has_prices=False)
        if outside.weather:
            sources.append(OpenMeteo(outside.weather.roofs, False, outside.weather))
    return sources


def _grouped(site: Site, wanted: Mapping[str, object], *, has_prices: bool) -> list[Source]:
    files: dict[Path, dict[str, Column]] = {}
    zones: dict[tuple[str, str], dict[str, PriceService]] = {}
    homes: dict[str, tuple[Device, dict[str, FromEntities]]] = {}
    for name, each in wanted.items():
        if isinstance(each, Column):
            files.setdefault(each.file, {})[name] = each
        elif isinstance(each, PriceService) and each.service == "energy-charts":
            zones.setdefault((each.url or ENERGY_CHARTS_URL, each.zone), {})[name] = each
        elif isinstance(each, FromEntities):
            device = each.device or site.home_assistants[0]
            homes.setdefault(device.line, (device, {}))[1][name] = each
    return [
        *(File(series, has_prices, path) for path, series in files.items()),
        *(EnergyCharts(series, has_prices, *address) for address, series in zones.items()),
        *(HomeAssistant(series, has_prices, device) for device, series in homes.values()),
    ]


def _version_of(path: Path) -> Version:
    """Changes with the file. None if it cannot be found."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
