"""A controller that does nothing useful breaks a promise, whatever it claims."""

from dataclasses import replace

import pytest

from mg_common.messages import UnitSetpoint
from mg_controller.compensation.sharing import SharingCompensator
from mg_controller.estimation.intervals import IntervalEstimator
from mg_hub.follower import Follower
from support import battery, load, made_up, play, pv, simulate


def broken(ran):
    return {breach.promise for breach in ran.breaches}


def island(sun=0, **lamp):
    units = {"roof": pv(), "lamp": load(**lamp), "store": battery(2, 100, noise=0.1)}
    return play(*made_up(units, {"roof": [sun] * 6, "lamp": [1] * 6}))


def command_instead(monkeypatch, name, setpoint, status="heard"):
    """It says that the bus is balanced, and that the unit has this status."""
    dispatch, update = SharingCompensator.dispatch, IntervalEstimator.update

    def useless(self, inputs, plan):
        real = dispatch(self, inputs, plan)
        commands = [UnitSetpoint(name, setpoint) if c.name == name else c for c in real.setpoints]
        return replace(real, setpoints=commands, imbalance=0.0)

    def with_an_excuse(self, *arguments):
        real = update(self, *arguments)
        units = [replace(u, status=status) if u.name == name else u for u in real.units]
        return replace(real, units=units)

    monkeypatch.setattr(SharingCompensator, "dispatch", useless)
    monkeypatch.setattr(IntervalEstimator, "update", with_an_excuse)


def test_the_real_controller_passes():
    assert broken(island()) == broken(island(priority=1)) == broken(island(5, priority=1)) == set()


def test_bounds_from_empty_to_full_fail(monkeypatch):
    real = IntervalEstimator.update

    def vague(self, *arguments):
        estimate = real(self, *arguments)
        batteries = [replace(b, soc_low=0.0, soc_high=100.0) for b in estimate.batteries]
        return replace(estimate, batteries=batteries)

    monkeypatch.setattr(IntervalEstimator, "update", vague)
    assert "tightness" in broken(island())


@pytest.mark.parametrize("site", [{}, {"priority": 1}, {"priority": 1, "sun": 5}])
def test_shedding_every_load_always_fails(monkeypatch, site):
    command_instead(monkeypatch, "lamp", 0.0)
    assert "service" in broken(island(**site))


@pytest.mark.parametrize("excuse", ["heard", "deaf"])
def test_idling_the_batteries_and_claiming_a_balance_fails(monkeypatch, excuse):
    command_instead(monkeypatch, "store", 0.0, excuse)
    assert "effort" in broken(island())


def test_a_battery_that_ignores_the_meter_and_blows_the_fuse_fails(monkeypatch):
    command_instead(monkeypatch, "store", 0.0)
    units = {"house": load(hub="home"), "store": battery(hub="home")}
    grid = {"mode": "variable", "import_max": 1, "meter": {"hub": "home"}}
    ran = play(*made_up(units, {"house": [0, 2] * 3}, simulation={"tick": "30min"}, grid=grid))
    assert broken(ran) == {"following"}


def test_a_hub_that_never_follows_fails_on_a_grid_without_limits(monkeypatch):
    monkeypatch.setattr(Follower, "follow", lambda self, *_: self.hold())
    units = {"house": load(hub="home"), "store": battery(hub="home")}
    grid = {"mode": "variable", "import_price": 0.3, "meter": {"hub": "home"}}
    ran = play(*made_up(units, {"house": [0, 1] * 3}, simulation={"tick": "30min"}, grid=grid))
    assert broken(ran) == {"following"}


def test_the_papers_case_under_robust_passes():
    assert broken(simulate("case4_power_fault", "policy=robust", "horizon=4h")) == set()
