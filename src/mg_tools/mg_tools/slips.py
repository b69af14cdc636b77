"""What a site or scenario may say, but more often says by mistake."""

from collections.abc import Iterator

import numpy as np

from mg_common.columns import Column
from mg_common.messages import Array
from mg_common.prices import FEE_KEYS
from mg_common.rates import levels
from mg_common.services import PriceService
from mg_common.site import WATTS, Site
from mg_common.units import Pv
from mg_controller.tariff import price_columns
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather
from mg_tools.kinds import kinds_of
from mg_tools.wording import MOST_LISTED

# In these a kWh costs well under one unit. In yen or forints, 30 is a fair price.
LARGE_CURRENCIES = {"", "€", "$", "£", "EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD"}
DEAREST_KWH = 3
CHEAPEST_KWH = 0.002
MOST_CLIPPED = 0.05
LEAST_PEAK_PRICE = 4
"""In usual import prices. A month's charge for a kW is that of ten kWh or more."""


def site_slips(site: Site, prices: Array) -> Iterator[str]:
    """`prices` has a row for import and one for export, with NaN where they are not known."""
    grid = site.grid
    if grid.mode == "islanded" and (grid.import_max or grid.export_max):
        yield "grid.mode is islanded, so import_max and export_max have no effect."
    if grid.mode == "islanded" and grid.names_prices:
        yield (
            "grid.mode is islanded, as it is by default, so the prices have no effect. "
            "Set it to variable for a site on the grid."
        )
    if grid.mode != "fixed" and grid.power:
        yield f"grid.mode is {grid.mode}, so grid.power has no effect."
    if grid.peak_min and not grid.peak_price:
        yield "There is no grid.peak_price, so peak_min has no effect."
    for key, fee_key, row in zip(grid.prices, FEE_KEYS, prices, strict=True):
        fees = np.fromiter(levels(getattr(grid, fee_key)), float)
        # Fees in cents would make a sound price look wrong too.
        yield from list(_price_slips(site, fee_key, fees)) or _price_slips(site, key, row)
    if (prices[1] > np.maximum(prices[0], 0)).any():
        yield "grid.export_price is at times above grid.import_price. Are they the right way round?"
    yield from _tariff_slips(site, prices[0])
    for kind in kinds_of(site).values():
        yield from kind.slips(site)
    if len({hub.lower() for hub in site.hubs}) < len(site.hubs):
        yield "Two hubs have names that differ only in case."


def simulation_slips(scenario: Scenario, weather: Weather) -> Iterator[str]:
    for name, offered in zip(scenario.forecast_units, weather.actual, strict=True):
        if isinstance(unit := scenario.units[name], Pv):
            lost = np.maximum(offered - unit.power_max, 0).sum()
            if lost > MOST_CLIPPED * offered.sum():
                yield (
                    f"{name} loses {lost / offered.sum():.0%} of its profile, which reaches "
                    f"{offered.max():.3g} {scenario.power_unit}, to its power_max."
                )
    for name, battery in scenario.batteries.items():
        if (soc := scenario.initial_soc(name)) < battery.soc_min:
            yield f"{name} starts at {soc:g} {scenario.power_unit}h, below its soc_min."
    yield from _surplus_slips(scenario, weather)
    simulation = scenario.simulation
    if simulation.prices_published and not price_columns(scenario):
        yield "No price comes from a file, so simulation.prices_published has no effect."
    if simulation.spread is not None and simulation.forecast != "given":
        yield f"simulation.forecast is {simulation.forecast}, so simulation.spread has no effect."
    for fault in scenario.faults:
        if fault.steps(scenario).start >= scenario.steps:
            yield f"The fault '{fault}' begins after the run has ended."


def _surplus_slips(scenario: Scenario, weather: Weather) -> Iterator[str]:
    """Only the profiles say what the loads could take from a generator."""
    unit, names = scenario.power_unit, scenario.forecast_units
    load = weather.actual[[scenario.units[name].sign < 0 for name in names]].sum(axis=0)
    taken = float(load.min()) + sum(battery.power_max for battery in scenario.batteries.values())
    for name, generator in list(scenario.generators.items())[:MOST_LISTED]:
        if generator.power_min > taken:
            yield (
                f"{name} gives at least {generator.power_min:g} {unit}, but at times the loads and "
                f"batteries can take only {taken:.3g}. Without the utility, it cannot run then."
            )


def _tariff_slips(site: Site, import_prices: Array) -> Iterator[str]:
    grid, unit = site.grid, site.power_unit
    price = grid.import_price
    is_market = isinstance(price, PriceService) and price.service == "energy-charts"
    if is_market and not grid.import_tax and not any(levels(grid.import_fees)):
        yield (
            "grid.import_price from energy-charts is the bare market price. "
            "Add what your bill puts on top as grid.import_fees and grid.import_tax."
        )
    known = import_prices[np.isfinite(import_prices)]
    # Beside a price that is itself in doubt, a sound figure would look wrong too.
    if not (known > 0).any() or any(_price_slips(site, "import_price", known)):
        return
    if 0 < grid.peak_price < LEAST_PEAK_PRICE * np.median(known):
        yield (
            f"grid.peak_price is {grid.peak_price:g}, near the price of a {unit}h, but is charged "
            f"per {unit} of each month's highest import. A rate for peak hours goes in "
            "grid.import_price, by time of day."
        )
    for name, battery in site.batteries.items():
        if battery.wear_cost > known.max():
            yield (
                f"The wear_cost of {name} is {battery.wear_cost:g} per {unit}h, above the highest "
                f"import price of {known.max():.3g}, so covering the load never pays. "
                f"If that is in cents, write {battery.wear_cost / 100:g}."
            )


def _price_slips(site: Site, key: str, prices: Array) -> Iterator[str]:
    unit, prices = site.power_unit, prices[np.isfinite(prices) & (prices != 0)]
    if not prices.size or unit not in WATTS:
        return
    usual, kilowatts = float(np.median(np.abs(prices))), WATTS[unit] / WATTS["kW"]
    too_dear = usual / kilowatts > DEAREST_KWH and site.grid.currency.upper() in LARGE_CURRENCIES
    stated = f"grid.{key} is about {usual:g} per {unit}h"
    if too_dear and isinstance(getattr(site.grid, key), Column):
        yield f"{stated}. If the file is in cents, add `scale: 0.01`; if per MWh, `scale: 0.001`."
    elif (unit == "W" and too_dear) or (unit == "MW" and usual / kilowatts < CHEAPEST_KWH):
        yield f"{stated}. If that is the price of a kWh, write {usual * kilowatts:g}."
    elif too_dear:
        yield f"{stated}. If that is in cents, write {usual / 100:g}; if not, name grid.currency."
