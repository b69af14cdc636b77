"""The sentence that says why, on the plans of a real controller."""

from dataclasses import replace

import numpy as np
import pytest

from mg_common.layout import Layout
from mg_common.messages import ChargeSeries, Peak, UnitSeries
from mg_controller.controller import Controller
from mg_tools.dashboard.why import why
from support import battery, load, made_up, play, pv

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
DEAR_MORNING = {"import_price": {"00:00": 0.12, "01:00": 0.2, "02:00": 0.32, "04:00": 0.1}}
FLAT = {"import_price": 0.3, "export_price": 0.08}
NONE = [0] * 8


def first_step(grid, sun=NONE, demand=(1,) * 8, soc=0, faults=(), more=None, **keys):
    """A plan of eight hours from midnight."""
    units = {"roof": pv(), "house": load(), "b": battery(3, 4, **LOSSY | keys), **(more or {})}
    simulation = {"soc": {"b": soc}, "faults": list(faults)}
    forecast = {"roof": list(sun), "house": list(demand)}
    actual = {name: series[:1] for name, series in forecast.items()}
    ran = play(*made_up(units, actual, forecast, simulation, grid={"mode": "variable", **grid}))
    return ran.scenario, ran.decisions[0]


def said(site, plan, shown=None):
    text = why(site, Layout(site), plan, site.time_of(0).timestamp(), is_now=True, shown=shown)
    return text.replace("\N{NO-BREAK SPACE}", " ")


def case(name, expected, grid, **keys):
    return pytest.param(expected, grid, keys, id=name)


@pytest.mark.parametrize(
    ("expected", "grid", "keys"),
    [
        case(
            "buying",
            "Charging now at 0.12 to cover the load from 01:00 to 04:00, "
            "when buying costs between 0.20 and 0.32.",
            DEAR_MORNING,
        ),
        case(
            "buying to sell",
            "Charging now at 0.10 € to sell from 01:00 to 02:00 at 0.50 €.",
            {
                "import_price": {"00:00": 0.1, "01:00": 0.6, "02:00": 0.1},
                "export_price": {"01:00": 0.5, "02:00": 0},
                "currency": "€",
            },
            demand=NONE,
        ),
        case(
            "paid to buy",
            "Charging now at −0.05: the grid pays for what is taken.",
            {"import_price": {"00:00": -0.05, "01:00": 0.3}, "export_price": -0.1},
        ),
        case(
            "storing",
            "Storing spare sun now to cover the load from 01:00 to 03:00, when buying costs 0.30.",
            FLAT,
            sun=[3, *NONE],
        ),
        case(
            "covering",
            "Covering the load from storage now, instead of buying at 0.32.",
            {"import_price": {"00:00": 0.32, "01:00": 0.1}},
            soc=3,
        ),
        case(
            "holding",
            "Buying now at 0.28, and holding the charge "
            "to cover the load from 02:00 to 04:00, when buying costs 0.32.",
            {"import_price": {"00:00": 0.28, "02:00": 0.32, "04:00": 0.1}},
            soc=2,
        ),
        case(
            "selling",
            "Selling from storage now at 0.50, the best price in the plan.",
            {
                "import_price": {"00:00": 0.6, "01:00": 0.1},
                "export_price": {"0:00": 0.5, "1:00": 0},
            },
            soc=4,
        ),
        case(
            "leaving room",
            "Selling spare sun now at 0.08, to leave room for the sun from 01:00 to 03:00.",
            {**FLAT, "export_max": 1},
            sun=[2, 5, 5, 0, 0, 0, 0, 0],
        ),
        case(
            "full", "Selling spare sun now at 0.08: storage is full.", FLAT, sun=[3, *NONE], soc=4
        ),
        case(
            "curtailing",
            "Curtailing the sun now: storage is full.",
            {**FLAT, "export_max": 0},
            sun=[3, *NONE],
            soc=4,
        ),
        case("refilling", "Refilling the reserve now, at 0.30.", FLAT, reserve=2),
        case(
            "at the reserve",
            "Buying now at 0.30: storage is down to its reserve.",
            FLAT,
            reserve=2,
            soc=2,
        ),
        case(
            "small spread",
            "Resting now: the spread from 0.20 to 0.22 does not pay for losses and wear.",
            {"import_price": {"00:00": 0.2, "04:00": 0.22}},
            wear_cost=0.05,
        ),
        case(
            "the fuse",
            "Discharging now to keep import within the limit of 2 kW.",
            {"import_price": {"00:00": 0.28, "01:00": 0.32}, "import_max": 2},
            demand=[3, *[1] * 7],
            soc=3,
        ),
        case(
            "the fuse later",
            "Charging now at 0.28 to keep import within the limit of 2 kW from 02:00 to 03:00.",
            {"import_price": {"00:00": 0.28, "01:00": 0.3, "02:00": 0.1}, "import_max": 2},
            demand=[1, 0, 3, 0, 0, 0, 0, 0],
        ),
        case(
            "island",
            "Covering the load from storage now, until the charge runs out by 02:00.",
            {"mode": "islanded"},
            soc=2,
        ),
        case(
            "outage",
            "Covering the load from storage now. "
            "The grid is down, and the plan assumes that it stays down.",
            {**DEAR_MORNING, "meter": {"hub": "gate"}},
            demand=[0.2] * 8,
            soc=3,
            reserve=3,
            faults=["island grid 0h 1h"],
        ),
        case(
            "fixed",
            "Charging now to cover the load from 01:00 to 02:00. The exchange is fixed at 2 kW.",
            {"mode": "fixed", "power": 2},
            demand=[1, 2.5, *[2] * 6],
        ),
        case("no prices", "There are no prices to plan by.", {}),
        case(
            "two batteries",
            "Refilling the reserve now, at 0.30. It has b charging, and c resting.",
            FLAT,
            reserve=2,
            more={"c": battery(3, 4, reserve=2, **LOSSY)},
        ),
        case("silent", "The plan cannot change b, which is silent.", FLAT, faults=["link b 0h 1h"]),
    ],
)
def test_the_reason_is_what_the_plan_shows(expected, grid, keys):
    site, decision = first_step(grid, **keys)
    assert expected in said(site, decision.plan)


def test_a_held_battery_is_named_and_given_no_reason():
    site, decision = first_step(DEAR_MORNING)
    reports = [replace(report, held=report.name == "b") for report in decision.inputs.reports]
    plan = Controller(site).decide(replace(decision.inputs, reports=reports)).plan
    assert said(site, plan) == "The plan does without b, which is held."


def replanned(power, soc, grid=DEAR_MORNING, **changes):
    """What is said if a lossless battery is planned at `power`, against a load of 1."""
    site, decision = first_step(grid, soc=soc, charge_efficiency=1, discharge_efficiency=1)
    power = np.pad(np.array(power, float), (0, 8 - len(power)))
    flows = [*decision.plan.flows[:2], UnitSeries("b", power), UnitSeries("grid", 1 - power)]
    charges = [ChargeSeries("b", soc - power.cumsum())]
    forecast = replace(decision.plan.forecast, peak=Peak(0, changes.pop("ends", 99)))
    plan = replace(decision.plan, flows=flows, charges=charges, forecast=forecast, **changes)
    return said(site, plan)


def test_what_the_forecast_does_not_need_is_called_a_margin():
    covers = "Charging now at 0.12 to cover the load from 02:00 to 04:00, when buying costs 0.32."
    margin = "as a margin or for the days after"
    assert replanned([-2, 0, 1, 1], 0) == covers
    assert replanned([-3, 0, 1, 1], 0) == (
        f"{covers} It keeps 1 kWh more than the forecast needs, {margin}."
    )
    assert replanned([-1], 0) == f"Charging now at 0.12, {margin}: the forecast does not need it."
    assert replanned([], 2) == f"Buying now at 0.12, and keeping 2 kWh {margin}."


def test_no_reason_is_made_up_for_a_plan_that_shows_none():
    assert replanned([-1, 0, 0, 0, 1], 0) == "Charging now at 0.12."
    assert replanned([-1, 0, 0, 0, 1, -1, 0, 1], 0, {"import_price": {"0:00": 1, "7:00": 2}}) == (
        "Charging now at 1.00."
    )


def test_the_peak_is_a_reason_only_within_its_month():
    within = "to keep import within the month's peak of 0.5 kW"
    assert replanned([0.5] * 4, 2, FLAT, peak=0.5) == f"Discharging now {within}."
    later = [0, 0, *[0.5] * 4]
    assert f"{within} from 02:00 to 06:00" in replanned(later, 2, FLAT, peak=0.5)
    assert "peak" not in replanned(later, 2, FLAT, peak=0.5, ends=2)


def test_a_time_that_could_be_taken_for_today_names_its_day():
    grid = {"mode": "variable", "import_price": {"Mon": 0.3, "Tue-Sun": {"0:00": 0.3, "9:00": 1}}}
    units = {"house": load(), "b": battery(3, 2, **LOSSY)}
    forecast = {"house": [1] * 35}
    ran = play(*made_up(units, {"house": [1]}, forecast, grid=grid, horizon="35h"))
    assert "to cover the load from 09:00 tomorrow onwards, when buying costs 1.00" in said(
        ran.scenario, ran.decisions[0].plan
    )


def test_a_spell_tomorrow_names_the_day_first():
    prices = {"Mon": 0.3, "Tue-Sun": {"0:00": 0.3, "6:00": 1, "7:00": 1.1, "8:00": 0.3}}
    grid = {"mode": "variable", "import_price": prices, "currency": "EUR"}
    units = {"house": load(), "b": battery(3, 3, **LOSSY)}
    ran = play(*made_up(units, {"house": [1]}, {"house": [1] * 35}, grid=grid, horizon="35h"))
    assert "tomorrow from 06:00 to 08:00, when buying costs between 1.00 and 1.10 EUR" in said(
        ran.scenario, ran.decisions[0].plan
    )


@pytest.mark.parametrize(("later", "is_reason"), [(0.303, False), (0.31, True)])
def test_a_gain_under_two_percent_is_no_reason_to_hold(later, is_reason):
    grid = {"import_price": {"00:00": 0.3, "02:00": later}}
    assert ("holding the charge" in replanned([0, 0, 1, 1], 2, grid)) == is_reason


@pytest.mark.parametrize(
    ("battery_power", "grid_power", "first"),
    [
        (0, -1.5, "There is more sun or less load than forecast, so the site is exporting."),
        (-1, 1, "There is more sun or less load than forecast, so the battery is charging."),
        (2, 1, "There is less sun or more load than forecast, so the battery is discharging."),
        (1, 0, "The battery is discharging and the site is neither importing nor exporting."),
        (0, 3, ""),
        (0.03, 1, ""),
        (np.nan, np.nan, ""),
    ],
)
def test_flows_against_the_plan_are_said_first(battery_power, grid_power, first):
    site, decision = first_step({"import_price": {"0:00": 0.28, "2:00": 0.32, "4:00": 0.1}}, soc=2)
    text = said(site, decision.plan, np.array([np.nan, np.nan, battery_power, grid_power]))
    assert text.startswith(f"{first} The plan was: buying at 0.28," if first else "Buying now")
