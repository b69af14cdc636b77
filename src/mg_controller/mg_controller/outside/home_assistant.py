"""Prices and forecasts from the attributes of Home Assistant entities."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from http import HTTPStatus
from typing import Any

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from mg_common.device import Device, read_token
from mg_common.errors import InputError
from mg_common.services import FromEntities, PriceService
from mg_common.site import Site
from mg_controller.outside.asking import ServiceError, ask
from mg_controller.outside.intervals import (
    Interval,
    Value,
    added,
    power_factor,
    price_factor,
    runs_of,
)
from mg_controller.outside.reading import Reading
from mg_controller.outside.runs import Runs
from mg_controller.outside.sources import HomeAssistant

ADVICE: dict[int, str] = {
    HTTPStatus.UNAUTHORIZED: "it refuses the token",
    HTTPStatus.FORBIDDEN: "it may have banned this machine in ip_bans.yaml",
    HTTPStatus.NOT_FOUND: "there is no such entity",
}
_VALUE: TypeAdapter[float | None] = TypeAdapter(Value)
_TIME = TypeAdapter(datetime)


@dataclass(frozen=True)
class Listing:
    """How an integration lists values: the attribute, and the keys in each of its rows."""

    attribute: str
    start: str
    value: str
    end: str = ""
    power_unit: str = ""


PRICE_LISTINGS = (
    Listing("raw_today", "start", "value", "end"),  # Nord Pool
    Listing("raw_tomorrow", "start", "value", "end"),
    Listing("prices", "time", "price", "end"),  # ENTSO-e, which gives no end; a template may
    Listing("data", "start_time", "price_per_kwh", "end_time"),  # EPEX Spot
)
POWER_LISTINGS = (
    Listing("detailedForecast", "period_start", "pv_estimate", power_unit="kW"),  # Solcast
    Listing("detailedHourly", "period_start", "pv_estimate", power_unit="kW"),
    # Open-Meteo Solar Forecast maps the start of each hour to its Wh, which is its mean W.
    Listing("wh_period", "time", "value", power_unit="W"),
)


class State(BaseModel):
    state: str
    attributes: dict[str, Any]
    last_updated: AwareDatetime


def read(site: Site, source: HomeAssistant, time: float) -> dict[str, Reading]:
    """An entity that is missing or unusable does not take the others with it."""
    states: dict[str, State] = {}
    readings = {}
    for name, wanted in source.series.items():
        try:
            for entity in wanted.entity:
                states[entity] = states.get(entity) or _state(source.device, entity, time)
        except ServiceError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            readings[name] = Reading(None, f"{entity}: {source.label} {error}")
            continue
        try:
            readings[name] = Reading(_runs(site, wanted, [states[e] for e in wanted.entity], time))
        except ServiceError as error:
            readings[name] = Reading(None, f"{source.place(name)}: {error}")
    return readings


def _state(device: Device, entity: str, time: float) -> State:
    try:
        token = read_token(device.token_file)
    except InputError as error:
        raise ServiceError(str(error)) from None
    return ask(
        f"{device.url}/api/states/{entity}", {}, State, time=time, advice=ADVICE, token=token
    )


def _runs(site: Site, wanted: FromEntities, states: list[State], time: float) -> Runs:
    if isinstance(wanted, PriceService):
        found = [price for state in states for price in _prices(site, state, wanted.unit)]
    else:
        # Entities for the same times are parts of one array.
        found = added(_powers(site, state) for state in states)
    # An integration that has stopped still answers, so it is the entity's own age that counts.
    written = min(time, max(state.last_updated.timestamp() for state in states))
    runs = runs_of(site, found, time, written)
    return replace(runs, values=runs.values * wanted.scale)


def _prices(site: Site, state: State, unit: str) -> Iterator[Interval]:
    listings = _listings_in(state, PRICE_LISTINGS)
    factor = price_factor(site, unit or str(state.attributes.get("unit_of_measurement")))
    if factor is None:
        raise ServiceError("states no unit like EUR/kWh; give the price a `unit`")
    for listing in listings:
        yield from _intervals(site, state, listing, factor)


def _powers(site: Site, state: State) -> list[Interval]:
    finest = _listings_in(state, POWER_LISTINGS)[0]
    powers = _intervals(site, state, finest, power_factor(site, finest.power_unit))
    if any(power.value is not None and power.value < 0 for power in powers):
        raise ServiceError("lists a negative power")
    return powers


def _listings_in(state: State, listings: tuple[Listing, ...]) -> list[Listing]:
    if present := [listing for listing in listings if listing.attribute in state.attributes]:
        return present
    if state.state in ("unavailable", "unknown"):
        raise ServiceError(f"is {state.state}")
    names = ", ".join(listing.attribute for listing in listings)
    raise ServiceError(f"has none of the attributes {names}")


def _intervals(site: Site, state: State, listing: Listing, factor: float) -> list[Interval]:
    def seconds(written: object) -> float:
        moment = _TIME.validate_python(written)
        return (moment if moment.tzinfo else moment.replace(tzinfo=site.zone)).timestamp()

    rows = state.attributes[listing.attribute] or []
    if isinstance(rows, dict):
        rows = [{listing.start: start, listing.value: value} for start, value in rows.items()]
    intervals = []
    try:
        for row in rows:
            start, value = seconds(row[listing.start]), _VALUE.validate_python(row[listing.value])
            end = seconds(row[listing.end]) if listing.end in row else None
            intervals.append(Interval(start, value and value * factor, end))
    except (LookupError, TypeError, ValueError, OverflowError):
        raise ServiceError(
            f"each row of {listing.attribute} should have a time in `{listing.start}` "
            f"and a number in `{listing.value}`"
        ) from None
    return intervals
