import math

import numpy as np
import pytest

from mg_common.messages import (
    ControlSequence,
    Readings,
    Setpoint,
    UnitReading,
    UnitSeries,
    UnitSetpoint,
)
from mg_common.site import Site
from mg_hub.hub import Hub
from support import battery, load, pv


def make_hub(policy, **site):
    units = {"store": battery(soc_min=1, noise=0.1, disturbance=0.2), "roof": pv(), "house": load()}
    units = {name: {"hub": "shed", **unit} for name, unit in units.items()}
    return Hub(Site(policy=policy, step="1h", units=units, **site), "shed")


def plan(start, *powers):
    return ControlSequence(
        start, "shed", [UnitSeries(n, np.array(powers)) for n in ("store", "roof")]
    )


def setpoint(step, power):
    return Setpoint(step, "shed", [UnitSetpoint("store", power)])


def follows(hub, step, *arriving, soc=6.0, unit="store"):
    hub.report(Readings(step, [UnitReading("store", True, math.nan, soc, 0)]))
    for message in arriving:
        hub.receive(message)
    return {command.name: command.setpoint for command in hub.commands().units}[unit]


def test_silent_battery_follows_its_stored_plan_and_then_holds_the_last_value():
    hub = make_hub("paper")
    assert follows(hub, 0, setpoint(0, 0.5), plan(1, 1.0, -1.0, 0.25)) == 0.5
    assert [follows(hub, step) for step in range(1, 6)] == [1, -1, 0.25, 0.25, 0.25]
    assert hub.cut_off == ["store", "roof", "house"]


@pytest.mark.parametrize(("mode", "pv_limit"), [("islanded", 0), ("variable", math.inf)])
def test_a_guarded_plan_that_runs_out_gives_way_to_the_safe_state(mode, pv_limit):
    hub = make_hub("robust", grid={"mode": mode})
    follows(hub, 0, plan(1, 1.0, 1.0))
    assert follows(hub, 2) == 1
    assert [follows(hub, 3, unit=u) for u in ("store", "roof", "house")] == [0, pv_limit, math.inf]


@pytest.mark.parametrize(
    ("planned", "soc", "followed"),
    [(2, 2.0, 0.7), (2, 0.5, 0), (-2, 0.5, -2), (-2, 9.0, -0.7), (3, 9.0, 2), (1, math.nan, 0)],
)
def test_a_guarded_plan_is_checked_against_the_hubs_own_reading(planned, soc, followed):
    hub = make_hub("robust")
    follows(hub, 0, plan(1, float(planned)))
    assert follows(hub, 1, soc=soc) == pytest.approx(followed)


def test_a_late_or_repeated_message_replaces_nothing():
    hub = make_hub("robust")
    follows(hub, 4, plan(5, 1.0, 1.5), plan(4, -2.0, -2.0, -2.0), plan(5, -1.0, -1.0))
    assert follows(hub, 5, setpoint(4, -2.0)) == 1
    assert follows(hub, 6, setpoint(6, 0.3), setpoint(5, -2.0)) == 0.3


def test_a_report_acknowledges_the_plan_held():
    hub = make_hub("robust")
    follows(hub, 0, plan(1, 1.0, 1.5))
    (report,) = hub.report(Readings(2, [UnitReading("store", True, math.nan, 6, 1)])).units
    assert (report.plan_start, report.fallback, report.delivered) == (1, 1.5, 1)
