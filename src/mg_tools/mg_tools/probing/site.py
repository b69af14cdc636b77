"""Reads each unit of a site once, as its hub would."""

import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

from mg_common.device import Device
from mg_common.errors import InputError
from mg_common.site import GRID, WATTS, Site, key_of
from mg_common.units import Switched
from mg_hub.drivers.driver import SWITCHING, DeviceError, Driver, Ratings, Role
from mg_hub.drivers.modbus import NoAnswerError
from mg_hub.drivers.plausibility import check_ratings, checked_sample
from mg_hub.drivers.registry import make_driver
from mg_hub.ports import port_of

MOST_LINES_AT_ONCE = 16
ONLY_CONNECTION = (
    "If the address is right: many devices allow only one connection, and a hub or another "
    "program may be holding it."
)


@dataclass(frozen=True)
class Reading:
    """In the site's units. None where there is no such thing, or it could not be read."""

    power: float | None = None
    soc: float | None = None
    problem: str | None = None
    connected: bool = True
    hybrid: bool = False
    is_on: bool | None = None
    """For a generator or a flexible load."""


@dataclass(frozen=True)
class _Job:
    name: str
    role: Role
    device: Device
    expected: Ratings
    driver: Driver


def read_site(site: Site) -> dict[str, Reading]:
    """By unit, with `grid` for the meter."""
    if site.power_unit not in WATTS:
        raise InputError("power_unit: real devices need W, kW or MW, not pu")
    lines = defaultdict(list)
    for job in _jobs(site):
        lines[job.device.line].append(job)
    if not lines:
        raise InputError("no unit has a device; `microgrid probe HOST` prints the lines for one")
    readings = dict.fromkeys(_names(site), Reading(problem="It has no device."))
    with ThreadPoolExecutor(MOST_LINES_AT_ONCE) as pool:
        by_line = pool.map(lambda jobs: _read_line(site, jobs), lines.values())
        results = [result for results in by_line for result in results]
    readings |= {job.name: seen for job, seen in results if job.role not in SWITCHING}
    switches = {job.name: seen for job, seen in results if job.role in SWITCHING}
    for name, unit in site.units.items():
        if isinstance(unit, Switched):
            readings[name] = _switched(unit, readings[name], switches.get(name))
    for name, partner in _counted_twice(site, readings):
        problem = f"It has the same address as {partner}, but the device is no hybrid."
        readings[name] = Reading(problem=problem)
    if site.derived_load:
        readings[site.derived_load] = _left_over(site, readings)
    for name, seen in switches.items():
        if seen.problem and not readings[name].problem:
            readings[name] = replace(readings[name], problem=f"Its switch: {seen.problem}")
    return readings


def _switched(unit: Switched, meter: Reading, switch: Reading | None) -> Reading:
    """Its meter may see no voltage while it is off, which is no trip."""
    is_on = None if switch is None or switch.problem else switch.connected
    problem = None if switch else "It has no switch."
    if unit.device:
        return Reading(meter.power, problem=meter.problem or problem, is_on=is_on)
    power = {True: unit.power_max if unit.sign < 0 else None, False: 0.0, None: None}[is_on]
    return Reading(power, problem=problem, is_on=is_on)


def _jobs(site: Site) -> Iterator[_Job]:
    for name in _names(site):
        for link in port_of(site, name).links(site, name):
            if link.device:
                yield _job(name, link.role, link.device, link.expected)


def _names(site: Site) -> list[str]:
    return [*site.units, *([GRID] if site.grid.meter else [])]


def _job(name: str, role: Role, device: Device, expected: Ratings) -> _Job:
    try:
        return _Job(name, role, device, expected, make_driver(device, role))
    except InputError as error:
        raise InputError(f"{key_of(name)}: {error}") from None


def _read_line(site: Site, jobs: list[_Job]) -> list[tuple[_Job, Reading]]:
    """All stay open until the last is read, so that one connection serves them."""
    results = []
    with ExitStack() as opened:
        for job in jobs:
            opened.callback(_close, job.driver)
            try:
                results.append((job, _read(site, job)))
            except Exception as error:  # somebody else's driver may raise anything
                results.append((job, Reading(problem=explain(error))))
    return results


def _close(driver: Driver) -> None:
    with suppress(Exception):
        driver.close()


def _read(site: Site, job: _Job) -> Reading:
    ratings = job.driver.connect()
    check_ratings(ratings, job.expected)
    sample = checked_sample(job.driver.read(), ratings, job.expected)
    battery = site.batteries.get(job.name)
    soc = sample.soc * battery.capacity if battery and sample.soc is not None else None
    power = None if math.isnan(sample.watts) else sample.watts / WATTS[site.power_unit]
    return Reading(power, soc, connected=sample.connected, hybrid=ratings.hybrid)


def _counted_twice(site: Site, readings: dict[str, Reading]) -> list[tuple[str, str]]:
    """Each array and battery that is read as the whole of one SunSpec inverter, with the other."""
    whole = {
        name: unit
        for name, unit in site.units.items()
        if unit.may_share_inverter and not (readings[name].problem or readings[name].hybrid)
    }
    return [
        (name, other_name)
        for name, unit in whole.items()
        for other_name, other in whole.items()
        if unit.kind != other.kind
        and unit.device
        and unit.device.driver == "sunspec"
        and other.device
        and other.device.driver == "sunspec"
        and unit.device.is_at(other.device)
    ]


def _left_over(site: Site, readings: dict[str, Reading]) -> Reading:
    powers = {name: seen.power for name, seen in readings.items() if seen.power is not None}
    if silent := [name for name in readings if name not in (*powers, site.derived_load)]:
        return Reading(problem=f"It is what the others leave over, and needs {', '.join(silent)}.")
    power = site.left_over(powers)
    if not site.adds_up(powers, site.slack(powers.values())):
        return Reading(power, problem="That is below 0: a source is missing, or a sign is wrong.")
    return Reading(power)


def explain(error: Exception) -> str:
    """In sentences on one line, without anything that a terminal would act on."""
    reason = " ".join("".join(c if c.isprintable() else " " for c in str(error)).split())
    if not (isinstance(error, DeviceError) and reason):
        reason = f"the driver failed with {type(error).__name__}: {reason or 'no message'}"
    hint = f" {ONLY_CONNECTION}" if isinstance(error, NoAnswerError) else ""
    return f"{reason[0].upper()}{reason[1:].rstrip('.')}.{hint}"
