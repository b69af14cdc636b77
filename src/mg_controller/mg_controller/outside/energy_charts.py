"""Day-ahead prices from Energy-Charts.info, of Fraunhofer ISE."""

from dataclasses import replace
from http import HTTPStatus

from pydantic import BaseModel, model_validator

from mg_common.site import DAY, Site
from mg_controller.outside.asking import ask
from mg_controller.outside.intervals import (
    Interval,
    Seconds,
    Value,
    power_factor,
    price_factor,
    runs_of,
)
from mg_controller.outside.reading import Reading
from mg_controller.outside.sources import EnergyCharts

ADVICE: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "check the zone",
    HTTPStatus.NOT_FOUND: "it has no prices for these days; check the zone",
    HTTPStatus.UNPROCESSABLE_ENTITY: "check the zone",
}


class Reply(BaseModel):
    unix_seconds: list[Seconds]
    """When each price begins. They are 15 minutes or an hour apart."""
    price: list[Value]
    unit: str | None = None
    deprecated: bool | None = None

    @model_validator(mode="after")
    def _has_a_price_for_each_time(self) -> "Reply":
        if len(self.price) != len(self.unix_seconds):
            raise ValueError("its lists differ in length")
        return self


def read(site: Site, source: EnergyCharts, time: float) -> dict[str, Reading]:
    # A range without any price is answered with 404, so tomorrow is never asked for by itself.
    day = int(DAY.total_seconds())
    midnight = int(time // day) * day
    query: dict[str, str | float] = {
        "bzn": source.zone,
        "start": midnight - day,
        "end": midnight + 3 * day,
    }
    reply = ask(source.url, query, Reply, time=time, advice=ADVICE)
    # Its docs say EUR/MWh, and some replies have said "No Unit".
    factor = price_factor(site, reply.unit or "") or 1 / power_factor(site, "MW")
    runs = runs_of(site, map(Interval, reply.unix_seconds, reply.price), time, time)
    warning = f"{source.label}: will withdraw this API; look for a newer release of microgrid"
    return {
        name: Reading(
            replace(runs, values=runs.values * factor * wanted.scale),
            warning if reply.deprecated else "",
        )
        for name, wanted in source.series.items()
    }
