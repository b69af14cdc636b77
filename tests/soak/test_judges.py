"""Each judge passes a made-up run in which all is well, and fails it once one thing is spoiled."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from mg_common.messages import ControlSequence, UnitSeries
from mg_tools.site_files.loading import load_site
from rehearsal.evidence import Truth, battery_of
from rehearsal.network import HUBS
from soak import judges
from soak.__main__ import LEAST_MINUTES, report, write_site
from soak.judges import RECOVERY_STEPS, TREND_STEPS, WARM_UP_STEPS, Evidence
from soak.ordeal import Journal, Life
from soak.schedule import CONTROLLER, NODES, Fault, schedule

STEPS, LIFE = range(1000, 1200), range(800, 1200)
CUT = Fault("cut", "hub1", 1010.5, 1050.5)
KILL = Fault("kill", "hub3", 1100.5, 1110.5)
FRESH = 0.5
PLANNED = 1 + np.arange(30) / 30
CHARGES = {"battery1": 0.5, "battery2": 0.5, "battery3": 0.5195}


class Run:
    """hub1 is cut off for longer than its plan. battery3 rests just under its limit."""

    def __init__(self, folder):
        self.plant_log, self.step_seconds = folder / "plant.csv", 1.0
        self.site = load_site(str(write_site(folder, 10)))
        self.setpoints = {(name, step): FRESH for name in CHARGES for step in STEPS}
        self.charges = {(name, step): CHARGES[name] for name in CHARGES for step in STEPS}
        self.decisions = {step: decision() for step in STEPS}
        for elapsed, step in enumerate(range(1011, 1051)):
            self.setpoints["battery1", step] = PLANNED[elapsed] if elapsed < len(PLANNED) else 0
        plan = ControlSequence(1011, "hub1", [UnitSeries("battery1", PLANNED)])
        lives = [Life(name, dict.fromkeys(LIFE, 50e6)) for name in (*HUBS, *NODES, CONTROLLER)]
        self.journal = Journal(STEPS, [CUT, KILL], lives, {("hub1", 1011): plan})

    def evidence(self, bags=()):
        rows = (
            f"{step + part},{name},{power},{self.charges[name, step]}\n"
            for (name, step), power in self.setpoints.items()
            for part in (0, 0.5)
        )
        self.plant_log.write_text("time,unit,setpoint,soc\n" + "".join(rows))
        return Evidence(self.site, self.journal, Truth(self), self.decisions, bags)


def decision():
    def each(**fields):
        return [SimpleNamespace(name=name, **fields) for name in CHARGES]

    estimate = SimpleNamespace(
        batteries=each(soc_low=0.4, soc_high=0.6), units=each(status="heard")
    )
    return SimpleNamespace(
        dispatch=SimpleNamespace(setpoints=each(setpoint=FRESH)),
        next_plan=SimpleNamespace(estimate=estimate, setpoints=each(power=PLANNED)),
    )


@pytest.fixture
def run(tmp_path):
    run = Run(tmp_path)
    for step, made in run.decisions.items():
        made.inputs = SimpleNamespace(step=step)
    return run


def breaches(judge, run):
    return "\n".join(judge(run.evidence()).breaches)


def test_exit_status_follows_the_judges(run, capsys):
    quick = [judge for judge in judges.JUDGES if judge is not judges.recordings]
    assert report(run.evidence(), quick) == 0
    assert "200 steps of 1 s, with every hub under control in 160" in capsys.readouterr().out
    run.charges["battery2", 1150] = 0.7
    assert report(run.evidence(), quick) == 1
    assert "FAIL bounds" in capsys.readouterr().out


@pytest.mark.parametrize("charge", [0.399, 0.601])
def test_charge_outside_the_bounds(run, charge):
    run.charges["battery2", 1150] = charge
    assert breaches(judges.bounds, run) == "battery2 was 1.00 Wh outside its bounds in step 1150"


@pytest.mark.parametrize("charge", [0.479, 0.521])
@pytest.mark.parametrize(("step", "is_excused"), [(1100, False), (1104, True), (1108, False)])
def test_limit_is_passed_only_until_a_dead_hubs_battery_reverts(run, charge, step, is_excused):
    run.charges["battery3", step] = charge
    expected = "" if is_excused else f"battery3 went past a limit of charge at {step}.00"
    assert breaches(judges.limits, run) == expected


def test_setpoint_beyond_the_rating(run):
    run.setpoints["battery1", 1150] = -3.1
    assert "battery1 was set beyond its rating" in breaches(judges.limits, run)


@pytest.mark.parametrize(
    ("step", "power"), [(1020, PLANNED[8]), (1020, 0), (1020, np.nan), (1045, PLANNED[-1])]
)
def test_hub_that_leaves_its_plan(run, step, power):
    run.setpoints["battery1", step] = power
    assert f"hub1 set {power:.2f} kW where" in breaches(judges.stored_plans, run)


def test_hub_may_hold_back_only_towards_a_limit(run):
    run.setpoints["battery1", 1020] = 0.1
    run.charges["battery1", 1020] = 0.001
    assert not breaches(judges.stored_plans, run)
    run.charges["battery1", 1020] = 0.999
    assert breaches(judges.stored_plans, run)


def test_hub_with_another_plan_or_none(run):
    run.decisions[1010].next_plan.setpoints[0].power = -PLANNED
    assert "had a plan that was never sent" in breaches(judges.stored_plans, run)
    run.journal.plans["hub1", 1020] = None
    assert "had no plan in step 1020" in breaches(judges.stored_plans, run)


def test_control_that_comes_back_late(run):
    for step in range(1111, 1111 + RECOVERY_STEPS):
        run.setpoints["battery3", step] = 0
    assert not breaches(judges.control, run)
    del run.decisions[1111 + RECOVERY_STEPS]
    assert breaches(judges.control, run) == "hub3 had no control for 31 steps from 1111"


def test_control_that_only_flickers(run):
    for step in range(1150, 1200, 2):
        run.setpoints["battery2", step] = 0
    assert "hub2 had no control for 50 steps" in breaches(judges.control, run)


def test_one_hubs_fault_excuses_no_other(run):
    for step in range(1011, 1050):
        run.setpoints[battery_of("hub2"), step] = 0
    assert "hub2 had no control" in breaches(judges.control, run)


@pytest.mark.parametrize(
    ("what", "expected"),
    [
        ({"has_ended": True}, "mpc ended by itself after step 7"),
        ({"was_hung": True}, "mpc hung, and was left to run until step 7"),
        ({"has_ended": True, "was_hung": True}, ""),
        ({"has_ended": True, "was_killed": True}, ""),
    ],
)
def test_process_ends_only_for_a_reason(run, what, expected):
    run.journal.lives.append(Life("mpc", {7: 50e6}, **what))
    assert breaches(judges.processes, run) == expected


def test_leak_is_not_hidden_by_a_restart(run):
    run.journal.lives.insert(0, Life("mpc", {step: 40e3 * step for step in STEPS}))
    assert breaches(judges.memory, run) == "mpc grew by 4.40 MB in 140 steps"


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        ("hub1", lambda step: 4096 * (step // 5), "hub1 keeps growing by 819 bytes a step"),
        ("hub1", lambda step: 1e6 * (step // 130), ""),
        ("recorder", lambda step: 1500 * step, ""),
        ("recorder", lambda step: 3000 * step, "recorder keeps growing by 3000 bytes a step"),
    ],
    ids=["a page in five steps", "three single rises", "the index", "more than the index"],
)
def test_slow_leak_is_told_from_single_rises(run, name, size, expected):
    run.journal.lives.append(Life(name, {step: size(step) for step in LIFE}))
    assert breaches(judges.memory, run) == ""
    assert breaches(judges.leaks, run) == expected


@pytest.mark.parametrize(
    ("judge", "emptied", "expected"),
    [
        (judges.bounds, "decisions", "no step was recorded"),
        (judges.control, "decisions", "no hub was ever under control"),
        (judges.stored_plans, "faults", "no hub was cut off"),
        (judges.memory, "lives", "no collector lived for"),
        (judges.leaks, "lives", "no collector lived for"),
        (judges.recordings, "lives", "there is no recording"),
    ],
)
def test_nothing_to_judge_is_no_pass(run, judge, emptied, expected):
    getattr(run if emptied == "decisions" else run.journal, emptied).clear()
    assert expected in breaches(judge, run)


def test_limit_must_have_been_reached(run):
    run.charges = dict.fromkeys(run.charges, 0.5)
    assert breaches(judges.limits, run) == "no battery came near a limit"


def test_recording_that_does_not_open(run, tmp_path):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag/bag_0.mcap").write_text("not a recording")
    (breach,) = judges.recordings(run.evidence([tmp_path / "bag"])).breaches
    assert breach.startswith("bag does not replay")


@pytest.mark.parametrize("seed", range(5))
def test_schedule(seed):
    faults = schedule(seed, 1800)
    assert faults == schedule(seed, 1800) != schedule(seed + 1, 1800)
    assert {f.target for f in faults if f.kind == "kill"} == {*HUBS, *NODES, CONTROLLER}
    assert {f.kind for f in faults if f.is_long} == {"pause", "cut"}
    pairs = list(combinations(faults, 2))
    assert any(one.start < other.start < one.end for one, other in pairs)
    assert not any(one.clashes_with(other) for one, other in pairs)


@pytest.mark.parametrize("seed", range(5))
def test_shortest_run_leaves_every_process_a_long_life(seed):
    seconds = 60 * LEAST_MINUTES
    last = max(f.end for f in schedule(seed, seconds) if f.kind == "kill" or f.is_long)
    assert seconds - last >= WARM_UP_STEPS + TREND_STEPS + RECOVERY_STEPS
