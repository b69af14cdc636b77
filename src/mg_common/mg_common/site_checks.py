"""What must hold between the parts of a site file. Each check raises ValueError."""

from typing import TYPE_CHECKING

from mg_common.daily import steps_within
from mg_common.durations import format_duration
from mg_common.errors import choices
from mg_common.fields import CONTROLLER, GRID
from mg_common.rates import seconds_into_day
from mg_common.services import FromEntities
from mg_common.units import Pv, Switched
from mg_common.validation import KeyProblemError

if TYPE_CHECKING:
    from mg_common.site import Site

MOST_SWITCHINGS = 5_000


def _names_are_distinct(site: "Site") -> None:
    for name in (GRID, CONTROLLER):
        if name in site.units or name in site.hubs:
            raise ValueError(f"the name '{name}' is reserved; rename that unit or hub")
    if shared := sorted(site.units.keys() & site.hubs.keys()):
        raise ValueError(f"'{shared[0]}' names both a unit and a hub; rename one")


def _inverters_are_possible(site: "Site") -> None:
    behind: dict[str, str] = {}
    for name, inverter in site.inverters.items():
        if name in (GRID, CONTROLLER) or name in site.units or name in site.hubs:
            raise KeyProblemError(
                ("inverters", name), f"'{name}' is reserved, or names a unit or hub; rename it"
            )
        key = ("inverters", name, "units")
        for unit in inverter.units:
            if unit not in site.units or not site.units[unit].may_share_inverter:
                known = [n for n, each in site.units.items() if each.may_share_inverter]
                raise KeyProblemError(
                    key, f"'{unit}' is no PV array or battery; {choices(unit, known)}"
                )
            if unit in behind:
                raise KeyProblemError(key, f"'{unit}' is already behind '{behind[unit]}'")
            behind[unit] = name
        if len(hubs := sorted({site.units[unit].hub for unit in inverter.units})) > 1:
            raise KeyProblemError(
                key, f"must all be on one hub, not on both '{hubs[0]}' and '{hubs[1]}'"
            )


def _derived_load_is_never_shed(site: "Site") -> None:
    if (name := site.derived_load) is None:
        return
    for key in ("priority", "switch"):
        if getattr(site.units[name], key) is not None:
            raise KeyProblemError(
                ("units", name, key),
                "a load without a device is whatever the other units leave over, so it "
                f"cannot be shed; remove its {key}, or give it a device",
            )


def _outside_forecast_is_for_known_units(site: "Site") -> None:
    if (outside := site.outside_forecast) is None:
        return
    arrays = [name for name, unit in site.units.items() if isinstance(unit, Pv)]
    roofs = outside.weather.roofs if outside.weather else {}
    given_in: dict[str, str] = {}
    for section, names, known, kinds in (
        ("profiles", outside.profiles, site.forecast_units, "PV or load"),
        ("entities", outside.entities, site.forecast_units, "PV or load"),
        ("weather.roofs", roofs, arrays, "PV array"),
    ):
        for name in names:
            key = ("outside_forecast", *section.split("."), name)
            if name not in known:
                raise KeyProblemError(key, f"no such {kinds}; {choices(name, known)}")
            if given_in.setdefault(name, section) != section:
                raise KeyProblemError(key, f"already has a forecast, in {given_in[name]}")


def _entities_have_a_home(site: "Site") -> None:
    forecasts = site.outside_forecast.entities if site.outside_forecast else {}
    wanted = [(("outside_forecast", "entities", n), each) for n, each in forecasts.items()]
    prices = [(("grid", key), price) for key, price in site.grid.prices.items()]
    for key, each in [*wanted, *prices]:
        lacks_device = isinstance(each, FromEntities) and each.entity and not each.device
        if lacks_device and len(site.home_assistants) != 1:
            raise KeyProblemError(
                (*key, "device"),
                "is required, unless the site's devices name just one Home Assistant; "
                "write it like {host: homeassistant.local, token_file: ha.token}",
            )


def _policy_can_switch(site: "Site") -> None:
    names = [name for name, unit in site.units.items() if isinstance(unit, Switched)]
    if names and not site.parts.switches_units:
        raise KeyProblemError(
            ("units", names[0]),
            f"policy '{site.policy}' plans only PV, loads and batteries, not kind "
            f"'{site.units[names[0]].kind}'; use policy robust, or set units.{names[0]} to null",
        )
    if len(names) * site.moves > MOST_SWITCHINGS:
        raise ValueError(
            f"{len(names):,} generators and flexible loads over {site.moves:,} steps are too many; "
            f"the limit is {MOST_SWITCHINGS:,} steps × units"
        )


def _generators_see_their_batteries(site: "Site") -> None:
    for name, generator in site.generators.items():
        formers = generator.watched(site)
        for key in ("start_below", "stop_above"):
            if getattr(generator, key) is not None and not formers:
                raise KeyProblemError(
                    ("units", name, key),
                    f"needs a grid_forming battery on the generator's hub, '{generator.hub}'",
                )
        start, stop = generator.charge_levels(site)
        if start >= stop and (generator.start_below, generator.stop_above) != (None, None):
            raise KeyProblemError(
                ("units", name, "start_below" if generator.stop_above is None else "stop_above"),
                f"it would start at {start:g} {site.power_unit}h, and stop at {stop:g}; "
                "start_below must be below stop_above and soc_max. A share is written like 20%",
            )


def _flexible_loads_have_a_step(site: "Site") -> None:
    for name, load in site.flexible_loads.items():
        opens, by = seconds_into_day(load.opens), seconds_into_day(load.by)
        stretch = opens, by + (24 * 3600 if by <= opens else 0)
        if not steps_within(stretch, 0, site.step.total_seconds()):
            raise KeyProblemError(
                ("units", name, "by"),
                f"no whole step of {format_duration(site.step)} lies between {load.opens} and "
                f"{load.by}; give it more time, or shorten the step",
            )


CHECKS = (
    _policy_can_switch,
    _generators_see_their_batteries,
    _flexible_loads_have_a_step,
    _names_are_distinct,
    _inverters_are_possible,
    _derived_load_is_never_shed,
    _outside_forecast_is_for_known_units,
    _entities_have_a_home,
)
