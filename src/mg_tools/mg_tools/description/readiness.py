"""What a site still needs before it can run live."""

import os
from collections.abc import Iterator

from mg_common.errors import InputError
from mg_common.site import WATTS, Site
from mg_common.units import Load
from mg_controller.tariff import price_columns
from mg_hub.equipment import Equipment
from mg_tools.wording import listing


def describe_readiness(site: Site) -> dict[str, list[str]]:
    missing = list(_missing_keys(site)) or list(_first_refusal(site))
    missing += _missing_files(site)
    return {"Live": missing or ["Nothing is missing. `microgrid keys` is the next step."]}


def _missing_keys(site: Site) -> Iterator[str]:
    if site.power_unit not in WATTS:
        yield "Set power_unit to W, kW or MW."
    unwired = [name for name, unit in site.units.items() if unit.device is None]
    if site.grid.meter and site.grid.meter.device is None:
        unwired.append("grid.meter")
    if unwired:
        yield f"Give {listing(unwired)} a device, like {{host: 192.168.1.20}}."
    loads = {name: unit for name, unit in site.units.items() if isinstance(unit, Load)}
    if unswitched := [
        n for n, load in loads.items() if load.priority is not None and not load.switch
    ]:
        yield f"Give {listing(unswitched)} a switch to be shed by."


def _first_refusal(site: Site) -> Iterator[str]:
    """What a hub would say as it starts. No device is touched."""
    try:
        for hub in site.hubs:
            Equipment(site, hub, dry_run=True)
    except InputError as error:
        yield f"{error}."


def _missing_files(site: Site) -> Iterator[str]:
    forecasts = site.outside_forecast.profiles if site.outside_forecast else {}
    files = {str(source.file) for source in (*price_columns(site).values(), *forecasts.values())}
    if absent := sorted(file for file in files if not os.path.isfile(file)):  # noqa: PTH113
        yield f"Provide {listing(absent)}, which the controller reads."
