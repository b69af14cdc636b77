"""Finds the SunSpec equipment at one address."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from mg_common.device import Device
from mg_hub.drivers.driver import DeviceError, Ratings, Role, Sample, UncontrollableError
from mg_hub.drivers.modbus import ModbusLink
from mg_hub.drivers.plausibility import checked_sample
from mg_hub.drivers.sunspec.chain import ModelChain, NotSunSpecError, discover
from mg_hub.drivers.sunspec.driver import SunSpecDriver
from mg_hub.drivers.sunspec.hybrid import has_battery
from mg_hub.drivers.sunspec.points import COMMON, INVERTERS, METERS

USUAL_UNIT_IDS = (1, 126, 71, 200, 240, 2, 3)
"""Most makes; SMA; Kostal; the meters of a Fronius GEN24 and Datamanager; further inverters."""


@dataclass
class Found:
    """Something that can be a unit of a site, or its meter."""

    role: Role
    device: Device
    ratings: Ratings = field(default_factory=Ratings)
    sample: Sample | None = None
    problem: DeviceError | None = None
    control: int | None = None
    """The model that commands it."""
    refusal: UncontrollableError | None = None


@dataclass
class Answer:
    """What one unit id has."""

    unit_id: int
    title: str = ""
    models: list[int] = field(default_factory=list)
    found: list[Found] = field(default_factory=list)
    error: DeviceError | None = None

    @property
    def is_other_modbus(self) -> bool:
        return isinstance(self.error, NotSunSpecError)


def look_at(address: Device, unit_ids: Sequence[int]) -> list[Answer]:
    """Raises `DeviceError` if there is no connection at all."""
    with closing(ModbusLink(address)) as connection:
        connection.open()  # and stays so, for a device that is slow to accept the next
        return [_ask(address.model_copy(update={"unit_id": unit_id})) for unit_id in unit_ids]


def _ask(device: Device) -> Answer:
    try:
        with closing(ModbusLink(device)) as link:
            chain = discover(link)
            common = chain.read(COMMON)
            title = f"{common.text('Mn')} {common.text('Md')}".strip() or "no name"
            return Answer(device.unit_id, title, chain.models, list(_equipment(device, chain)))
    except DeviceError as error:
        return Answer(device.unit_id, error=error)


def _equipment(device: Device, chain: ModelChain) -> Iterator[Found]:
    if chain.first(INVERTERS):
        if not has_battery(chain):
            yield _read(device, "pv")
        else:
            battery = _read(device, "battery")
            yield from [_read(device, "pv"), battery] if battery.ratings.hybrid else [battery]
    if chain.first(METERS):
        yield _read(device, "grid")


def _read(device: Device, role: Role) -> Found:
    found = Found(role, device)
    with closing(SunSpecDriver(device, role)) as driver:
        try:
            found.ratings = driver.connect()
            found.sample = checked_sample(driver.read(), found.ratings, Ratings())
            if role != "grid":
                found.control = driver.control().model
        except UncontrollableError as refusal:
            found.refusal = refusal
        except DeviceError as problem:
            found.problem = problem
    return found
