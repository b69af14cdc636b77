"""What the batteries' tapers, wear and grid rules mean for a site."""

from collections.abc import Iterator

from mg_common.site import Site
from mg_common.units import Battery
from mg_tools.wording import MOST_LISTED, listing, number


def battery_rules(site: Site) -> Iterator[str]:
    if len(site.batteries) <= MOST_LISTED:
        for name, battery in site.batteries.items():
            yield from _taper(name, battery, site.power_unit)
            yield from _wear(name, battery, site)
    if site.grid.mode != "islanded":
        yield from _grid_rules(site)


def _taper(name: str, battery: Battery, unit: str) -> Iterator[str]:
    if not battery.charge_taper:
        return
    steps = [
        f"{number(power)} {unit} above {charge / battery.capacity:.0%}"
        for charge, power in battery.charge_taper.items()
    ]
    yield f"{name} takes at most {listing(steps)}."
    if min(battery.charge_taper.values()) >= battery.power_max:
        yield f"That is no less than its power_max, so it changes nothing. Is it in {unit}?"


def _wear(name: str, battery: Battery, site: Site) -> Iterator[str]:
    if battery.wear_cost:
        per = f"{site.grid.currency} per {site.power_unit}h".strip()
        yield (
            f"Wear costs {battery.wear_cost:g} {per} that {name} gives, so it cycles only for a "
            "gain of more than that and its losses."
        )


def _grid_rules(site: Site) -> Iterator[str]:
    no_buying = [name for name, battery in site.batteries.items() if not battery.charge_from_grid]
    no_selling = [name for name, battery in site.batteries.items() if not battery.discharge_to_grid]
    if no_buying:
        yield f"{listing(no_buying)} may not charge while the site imports."
        if site.grid.mode == "fixed" and site.grid.power > 0:
            yield "The import is fixed, so that means never."
        elif not site.pv_rating:
            yield "There is no PV, so there is no surplus to charge from."
        elif any(site.batteries[name].reserve for name in no_buying):
            yield "So a reserve is refilled only from a surplus."
    if no_selling:
        yield f"{listing(no_selling)} may not discharge while the site exports."
        if site.grid.mode == "fixed" and site.grid.power < 0:
            yield "The export is fixed, so that means never."
    ruled = dict.fromkeys(no_buying + no_selling)
    if blind := [name for name in ruled if name not in site.followers]:
        yield (
            f"No hub follows the meter with {listing(blind)}, so a change of load or sun can "
            "break that rule until the next step."
        )
