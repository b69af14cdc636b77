"""Batteries that may not charge from the grid, or discharge to it."""

import numpy as np
import pytest

from mg_common.layout import Batteries
from mg_common.messages import UnitSetpoint, Window
from mg_common.site import Site
from mg_hub.follower import Follower
from support import battery, few_then_many, load, made_up, play, pv

RULES = {"charge_from_grid": False, "discharge_to_grid": False}
RESALE = {"mode": "variable", "import_price": {"00:00": 0.06, "03:00": 0.3}, "export_price": 0.16}
METER = {"meter": {"hub": "home"}}


def traded(ran, name="store"):
    """In each tick, the power that the battery took from the grid, or gave to it."""
    power, exchange = ran.ticks(name), ran.ticks("grid")
    return np.where(power * exchange < 0, np.minimum(abs(power), abs(exchange)), 0)


@pytest.mark.parametrize("meter", [{}, METER], ids=["held", "following"])
def test_cheap_nights_serve_the_day_and_are_not_resold(meter):
    units = {"store": battery(5, hub="home", discharge_to_grid=False), "house": load()}
    keys = {"simulation": {"soc": {"store": 0}}, "grid": RESALE | meter}
    ran = play(*made_up(units, {"house": [0.5] * 12}, horizon="12h", **keys))
    assert ran.ticks("grid").min() > -1e-6
    assert ran.ticks("grid")[3:] == pytest.approx(0, abs=1e-3)


def restless(seed, grid, ticks=1, faults=(), other=False, **site):
    """A home on one hub, whose forecast is of no use, with every reason to trade."""
    random = np.random.default_rng(seed)
    units = {"store": battery(3, **RULES), "roof": pv(), "house": load()}
    units |= {"free": battery(1.5, 4, charge_efficiency=0.9)} if other else {}

    def profiles(count):
        return {"roof": random.uniform(-2, 4, count).clip(0), "house": random.uniform(0, 3, count)}

    simulation = {"tick": f"{60 // ticks}min", "faults": list(faults)}
    at_home = {name: unit | {"hub": "home"} for name, unit in units.items()}
    return play(*made_up(at_home, profiles(8 * ticks), profiles(16), simulation, grid=grid, **site))


@few_then_many("count", 2, 40)
@pytest.mark.parametrize("other", [False, True], ids=["alone", "beside a free one"])
def test_a_follower_keeps_the_rules_in_every_tick_also_when_cut_off(count, other):
    for seed in range(count):
        ran = restless(seed, RESALE | METER, 4, ["link home 2h 7h"], other)
        assert traded(ran).max() < 1e-6, seed
        assert np.ptp(ran.ticks("store")) > 1, seed
        assert not other or traded(ran, "free").max() > 0.5, seed


@few_then_many("count", 2, 40)
@pytest.mark.parametrize(
    "keys",
    [{}, {"faults": ["link home 2h 7h"]}, {"policy": "paper"}],
    ids=["heard", "cut off", "paper"],
)
def test_without_a_meter_they_hold_for_what_is_measured_as_a_step_begins(count, keys):
    for seed in range(count):
        ran = restless(seed, RESALE, other=True, **keys)
        assert traded(ran).max() < 1e-6, seed
        assert abs(ran.ticks("store")).max() > 0.1, seed


def test_the_simulator_does_not_keep_them_for_a_held_set_point():
    ran = restless(0, RESALE, ticks=4)
    assert (traded(ran).max() > 0.1, ran.breaches) == (True, [])


@pytest.mark.parametrize("meter", [{}, METER], ids=["held", "following"])
def test_the_referee_catches_a_controller_and_hub_that_ignore_them(monkeypatch, meter):
    def unaware(real):
        def init(self, batteries):
            free = dict.fromkeys(RULES, True)
            real(self, {name: each.model_copy(update=free) for name, each in batteries.items()})

        return init

    monkeypatch.setattr(Batteries, "__init__", unaware(Batteries.__init__))
    assert {breach.promise for breach in restless(0, RESALE | meter).breaches} == {"grid rules"}


@few_then_many("count", 150, 5000)
def test_whatever_the_windows_a_follower_breaks_no_rule(count):
    for seed in range(count):
        random = np.random.default_rng(seed)
        rules = random.random((3, 2)) < 0.5
        units = {
            name: battery(hub="home", **dict(zip(RULES, row.tolist(), strict=True)))
            for name, row in zip("abc", rules, strict=True)
        }
        site = Site(units=units, grid={"mode": "variable", "import_max": 2, **METER})
        follower, aim = Follower(site, "abc", memory=0), random.choice([0, -1, 1])
        windows = [Window(*np.sort(random.uniform(-2, 2, 2)), -2, 2, aim) for _ in units]
        follower.order([UnitSetpoint(n, w.low, w) for n, w in zip(units, windows, strict=True)])
        follower.guard(random.choice([0.0, 5, 5, 10], 3), 0.1, utility_present=True)
        need, power = random.uniform(-5, 5), follower.hold()
        for now in range(2):
            power = follower.follow(now, need - power.sum(), power)
        exchange = need - power.sum()
        assert exchange < 1e-6 or power[~rules[:, 0]].min(initial=0) > -1e-9, seed
        assert exchange > -1e-6 or power[~rules[:, 1]].max(initial=0) < 1e-9, seed
