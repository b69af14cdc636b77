"""`kind: battery`"""

from collections.abc import Iterator

from mg_common.site import WATTS, Site
from mg_common.units import Battery
from mg_tools.kinds.base import Kind
from mg_tools.wording import MOST_LISTED, count, listing, number

SEVERAL_KWH = 3


def usable_energy(battery: Battery) -> float:
    low, high = battery.limits
    return high - low


def seems_a_share(site: Site, charge: float, capacity: float) -> bool:
    """Whether an energy like 0.2 was more likely meant as 20%."""
    kwh = capacity * WATTS.get(site.power_unit, 0) / WATTS["kW"]
    # In MWh, a charge of at most 1 may be most of a large battery.
    return 0 < charge <= 1 and min(kwh, capacity) >= SEVERAL_KWH


def _describe(site: Site) -> Iterator[str]:
    yield from _batteries(site)
    if len(site.batteries) <= MOST_LISTED:
        for name, battery in site.batteries.items():
            yield from _taper(name, battery, site.power_unit)
            yield from _wear(name, battery, site)
    if site.grid.mode != "islanded":
        yield from _grid_rules(site)


def _batteries(site: Site) -> Iterator[str]:
    unit, batteries = site.power_unit, site.batteries.values()
    if not batteries:
        yield "None."
    elif len(batteries) > MOST_LISTED:
        trips = sorted(battery.round_trip for battery in batteries)
        yield (
            f"{count(len(batteries), 'battery', 'batteries')} hold "
            f"{number(sum(b.capacity for b in batteries))} {unit}h, of which "
            f"{number(sum(map(usable_energy, batteries)))} are usable, at up to "
            f"{number(sum(b.power_max for b in batteries))} {unit}. A round trip returns "
            f"{' to '.join(dict.fromkeys(f'{trip:.0%}' for trip in (trips[0], trips[-1])))}."
        )
    else:
        for name, battery in site.batteries.items():
            low, high = (limit / battery.capacity for limit in battery.limits)
            yield (
                f"{name} holds {number(battery.capacity)} {unit}h, of which "
                f"{number(usable_energy(battery))} are usable ({low:.0%} to {high:.0%}), at up to "
                f"{number(battery.power_max)} {unit}. "
                f"A round trip returns {battery.round_trip:.0%}."
            )
            if battery.reserve > battery.soc_min:
                reserve = number(battery.reserve - battery.soc_min)
                yield (
                    f"The last {reserve} {unit}h of those, below its reserve of "
                    f"{battery.reserve / battery.capacity:.0%}, are kept for an outage."
                )
    if following := site.self_followers:
        verb = "follows its own meter" if len(following) == 1 else "follow their own meters"
        yield f"Left alone, {listing(following)} {verb}."
    if resting := [name for name in site.batteries if name not in following]:
        yield f"Left alone, {listing(resting)} {'rests' if len(resting) == 1 else 'rest'}."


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


def _mistakes(site: Site) -> Iterator[str]:
    for name, battery in site.batteries.items():
        charges = battery.charge_taper.keys()
        if charges and seems_a_share(site, max(charges), battery.capacity):
            yield (
                f"The charge_taper of {name} slows it from {min(charges):g} {site.power_unit}h of "
                f"{battery.capacity:g}. A share is written like 85%."
            )
        if 0 < battery.reserve <= battery.soc_min:
            yield (
                f"The reserve of {name} is {battery.reserve:g} {site.power_unit}h, no more than "
                "its soc_min, so it keeps nothing for an outage. A share is written like 20%."
            )


KIND = Kind(
    noun="battery",
    plural="batteries",
    topic="Storage",
    total="Batteries",
    hue="blue",
    describe=_describe,
    mistakes=_mistakes,
    directions=("charging", "discharging"),
    is_usual=True,
    is_steered=True,
    shows_command=True,
)
