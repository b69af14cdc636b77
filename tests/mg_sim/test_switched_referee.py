"""Each promise about generators and flexible loads is caught when it is broken on purpose."""

from dataclasses import replace

import pytest

from by_hand import play_by_hand
from mg_common.units import Generator
from mg_controller.compensation.sharing import SharingCompensator
from mg_hub import hub
from mg_hub.generators import Starter
from support import battery, flexible, generator, load, made_up, play

GRID = {"mode": "variable"}


def broken(ran):
    return {(breach.promise, breach.unit) for breach in ran.breaches}


def on_the_grid(unit, told=None, faults=()):
    units, simulation = {"house": load(), "it": unit}, {"faults": list(faults)}
    told = told and {"it": told + [0] * (8 - len(told))}
    return broken(play_by_hand(units, {"house": [1] * 8}, told, simulation, grid=GRID))


def island(faults=(), **keys):
    store = battery(4, 10, hub="shed", grid_forming=True)
    units = {"house": load(), "store": store, "diesel": generator(hub="shed", **keys)}
    simulation = {"tick": "10min", "faults": list(faults)}
    return broken(play_by_hand(units, {"house": [3] * 18}, None, simulation))


def commanded(monkeypatch, units, actual, told, faults=(), **site):
    """With the real controller, except for the set-points that are `told`."""
    dispatch = SharingCompensator.dispatch

    def wrong(self, inputs, plan):
        real = dispatch(self, inputs, plan)
        orders = [replace(c, setpoint=told.get(c.name, c.setpoint)) for c in real.setpoints]
        return replace(real, setpoints=orders)

    with monkeypatch.context() as patch:
        patch.setattr(SharingCompensator, "dispatch", wrong)
        return broken(play(*made_up(units, actual, simulation={"faults": list(faults)}, **site)))


@pytest.mark.parametrize(("key", "told"), [("run_min", [2, 0]), ("rest_min", [2, 0, 2])])
def test_a_hub_that_ignores_the_least_times_fails(monkeypatch, key, told):
    assert not on_the_grid(generator(**{key: "2h"}), told)
    monkeypatch.setattr(Generator, "hours_locked", lambda *_: 0)
    assert on_the_grid(generator(**{key: "2h"}), told) == {("generator", "it")}


def test_a_trip_excuses_a_short_run():
    assert not on_the_grid(generator(run_min="3h"), [2], ["power it 1h 2h"])


@pytest.mark.parametrize("power", [0.5, 6])
def test_an_order_outside_a_generators_limits_fails(power):
    assert on_the_grid(generator(), [power]) == {("generator", "it")}


def test_running_in_quiet_hours_fails_unless_it_is_locked():
    quiet = {"quiet_hours": "02:00-05:00"}
    assert on_the_grid(generator(**quiet), [0, 2, 2]) == {("generator", "it")}
    assert not on_the_grid(generator(run_min="2h", **quiet), [0, 2, 2])
    assert on_the_grid(generator(run_min="2h", **quiet), [0, 0, 2, 2]) == {("generator", "it")}


@pytest.mark.parametrize(("capacity", "fails"), [(200, True), (4, False)])
def test_in_an_island_only_a_risk_to_firm_loads_excuses_noise(monkeypatch, capacity, fails):
    store = battery(2, capacity, grid_forming=True)
    units = {"house": load(), "store": store, "diesel": generator(quiet_hours="23:00-06:00")}
    found = commanded(monkeypatch, units, {"house": [1] * 4}, {"diesel": 1.0})
    assert (("generator", "diesel") in found) == fails


def test_a_hub_that_never_starts_its_generator_fails_unless_it_could_not(monkeypatch):
    assert not island()
    monkeypatch.setattr(Starter, "_is_needed", lambda *_: False)
    assert island() == {("backstop", "diesel")}
    for fault in ("start diesel", "power diesel", "restart shed"):
        assert not island([f"{fault} 0h 3h"])


def test_a_hub_that_forgets_start_below_fails(monkeypatch):
    assert not island(start_below="30%")
    monkeypatch.setattr(Generator, "charge_levels", lambda *_: (0, 5))
    assert island(start_below="30%") == {("backstop", "diesel")}


def test_a_hub_that_forgets_the_warm_up_fails(monkeypatch):
    assert not island(warm_up="30min")
    real = Starter.__init__

    def forgetful(self, site, name):
        real(self, site, name)
        self._units = {"diesel": Generator.model_validate(generator(hub="shed"))}

    monkeypatch.setattr(Starter, "__init__", forgetful)
    assert island(warm_up="30min") == {("backstop", "diesel")}


def test_a_failed_generator_is_excused_only_until_its_hub_must_have_tried_again(monkeypatch):
    units, faults = {"house": load(), "diesel": generator()}, ["start diesel 0h 1h"]
    run = monkeypatch, units, {"house": [2] * 8}, {"diesel": 2.0}, faults
    assert not commanded(*run)
    monkeypatch.setattr(
        Starter, "_obeyed", lambda s, name, order, _: order * (not s.duties[name].failed)
    )
    assert ("recovery", "diesel") in commanded(*run)


@pytest.mark.parametrize(
    ("told", "keys", "fails"),
    [
        ([0, 2, 0, 2], {}, False),
        ([0, 2, 0, 2], {"unbroken": True}, True),
        ([2, 2, 2], {}, True),  # Before `from`.
        ([0, 2, 2, 0, 0, 0, 1], {}, True),  # After `by`.
        ([0, 2, 1.5, 0.5], {}, True),  # Below `power_min`.
        ([0, 2, 1.5, 1], {}, False),
        ([0, 2, 1.5, 2], {}, True),  # More than it needed to overshoot.
        ([0, 2, 1.5], {}, True),  # Its need is not met.
        ([0, 2, 2, 2, 2, 2], {"energy": 20}, False),  # It cannot be.
    ],
)
def test_a_flexible_load_is_judged_by_what_it_got(told, keys, fails):
    assert on_the_grid(flexible(**keys), told) == ({("deadline", "it")} if fails else set())


@pytest.mark.parametrize("fault", ["away it", "power it", "restart 'hub of it'"])
def test_only_its_absence_or_its_hubs_excuses_a_missed_deadline(monkeypatch, fault):
    monkeypatch.setitem(hub.SWITCHED_FALLBACKS, "flexible", lambda *_: 0)
    assert not on_the_grid(flexible(), faults=[f"{fault} 3h 4h"])
    assert on_the_grid(flexible(), faults=["link it 0h 8h"]) == {("deadline", "it")}


def test_a_generator_left_off_in_a_shortfall_fails(monkeypatch):
    units = {"house": load(), "diesel": generator()}
    assert ("effort", "diesel") in commanded(
        monkeypatch, units, {"house": [2] * 3}, {"diesel": 0.0}
    )


def test_a_generator_held_low_beyond_the_fuse_fails(monkeypatch):
    run = monkeypatch, {"house": load(), "diesel": generator()}, {"house": [4] * 3}
    grid = GRID | {"import_max": 1}
    assert ("effort", "diesel") in commanded(*run, {"diesel": 2.0}, grid=grid)
    assert not commanded(*run, {"diesel": 3.0}, grid=grid)


def test_a_flexible_load_that_runs_in_a_shortfall_fails(monkeypatch):
    units = {"house": load(), "car": flexible(20, ("00:00", "06:00"))}
    grid = GRID | {"import_max": 1}
    found = commanded(monkeypatch, units, {"house": [1] * 3}, {"car": 1.0}, grid=grid)
    assert ("effort", "car") in found


def test_a_load_that_is_shed_for_a_flexible_one_fails(monkeypatch):
    units = {"lamp": load(priority=-5), "car": flexible(20, ("00:00", "06:00"))}
    told, grid = {"car": 2.0, "lamp": 0.0}, GRID | {"import_max": 2}
    assert ("priority", "lamp") in commanded(monkeypatch, units, {"lamp": [1] * 3}, told, grid=grid)


@pytest.mark.parametrize(("keys", "fails"), [({}, True), ({"quiet_hours": "23:00-08:00"}, False)])
def test_a_load_that_is_shed_beside_an_idle_generator_fails(monkeypatch, keys, fails):
    units = {"lamp": load(priority=1), "diesel": generator(**keys)}
    found = commanded(monkeypatch, units, {"lamp": [2] * 4}, {"diesel": 0.0, "lamp": 0.0})
    assert (("service", "lamp") in found) == fails
