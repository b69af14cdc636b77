import numpy as np
import pytest
from hypothesis import strategies as st

from mg_controller.planning import planner
from support import (
    battery,
    few_then_many,
    given_few_then_many,
    load,
    made_up,
    play,
    pv,
    shared,
    simulate,
)

ROBUST, METER, QUIET = "policy=robust", "grid.meter.hub=hub1", "simulation.noise=none"


@few_then_many("count", 3, 30)
def test_with_a_meter_the_bounds_are_exact_however_many_batteries_there_are(count):
    extra = "{kind: battery, hub: hub3, power_max: 3, capacity: 12, disturbance: 0.1, noise: 0.02}"
    more = [f"units.battery{number}={extra}" for number in range(4, count + 1)]
    ran = simulate("case1_link_fault", ROBUST, METER, QUIET, "simulation.duration=14h", *more)
    radii = {name: ran.radius(name)[51] for name in ran.scenario.batteries}
    assert radii.pop("battery2") == pytest.approx(0.22, abs=1e-6)
    assert list(radii.values()) == pytest.approx([0.02] * (count - 1), abs=1e-6)


def test_a_meter_does_not_settle_the_matter_beside_a_silent_load():
    faults = ["link load1 11h 13h", "dead battery2 11h 13h"]
    ran = simulate("three_microgrids", ROBUST, METER, "simulation.noise=extreme", faults=faults)
    assert ran.radius("battery2")[51] > 2 * 0.22
    assert ran.breaches == []


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    "period",
    ["2h 8h", "11h 13h", *(pytest.param(p, marks=pytest.mark.slow) for p in ("5h 20h", "17h 23h"))],
)
@pytest.mark.parametrize("name", ["battery1", "battery2"])
def test_with_a_meter_a_dead_battery_unbalances_one_step_at_most(name, period, noise):
    changes = [ROBUST, f"grid.meter={{hub: gate, noise: {noise}}}", "simulation.forecast=given"]
    changes.append(f"simulation.duration={period.split()[1]}30min")
    ran = simulate("three_microgrids", *changes, faults=[f"dead {name} {period}"])
    assert ran.summary.unbalanced_steps == 1
    assert "stopped" in ran.column(name, "status")
    assert ran.breaches == []


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_battery_that_follows_the_meter_covers_a_dead_one_at_once(noise):
    changes = [ROBUST, METER, f"grid.meter.noise={noise}", "simulation.duration=9h"]
    ran = simulate("three_microgrids", *changes, faults=["dead battery2 2h 8h"])
    assert ran.summary.worst_imbalance <= 2 * noise
    assert ran.breaches == []


@pytest.mark.slow
def test_a_fortnight_on_the_island_stays_in_balance_where_the_paper_does_not():
    fortnight = shared("scenarios/island_fortnight.yaml")
    assert simulate(fortnight).summary.imbalance_energy < 0.01
    assert simulate(fortnight, "policy=paper").summary.imbalance_energy > 50


@pytest.mark.slow
def test_in_winter_the_shortfall_is_the_least_that_any_controller_could_leave():
    changes = [QUIET, "simulation.start=2011-07-02", "simulation.duration=28d"]
    ran = simulate(shared("scenarios/island_fortnight.yaml"), *changes)
    sun = sum(np.minimum(ran.column(f"pv{i}", "available"), 1.5 * i) for i in (1, 2, 3))
    demand = sum(ran.column(f"load{i}", "available") for i in (1, 2, 3))
    # One ideal store that takes all it can, less the margins for noise and disturbance.
    margin = 3 * (0.02 + 0.5 * 0.1)
    stored, least = 13.0, 0.0
    for surplus in 0.5 * (sun - demand):
        stored = min(stored + surplus, 52 - margin)
        least, stored = least + max(margin - stored, 0), max(stored, margin)
    assert least > 10
    assert ran.summary.imbalance_energy == pytest.approx(least, abs=0.01)
    assert ran.summary.avoidable_imbalance_energy < 1e-6


def test_what_one_battery_cannot_take_goes_to_the_others_by_share():
    units = {
        "a": battery(power_max=0.5),
        "b": battery(9),
        "c": battery(9, share=2),
        "house": load(),
    }
    ran = play(*made_up(units, {"house": [3.5]}, forecast={"house": [0]}))
    assert [ran.column(name, "power")[0] for name in "abc"] == pytest.approx([0.5, 1, 2], abs=1e-3)


def test_sun_that_is_not_worth_storing_goes_to_a_shed_load():
    units = {"store": battery(), "roof": pv(), "house": load(), "pool": load(priority=1)}
    forecast = {"roof": [0] * 12, "house": [1] * 12, "pool": [0.5] * 12}
    actual = {"roof": [2] * 4, "house": [1] * 4, "pool": [0.5] * 4}
    paid_to_import = {"mode": "variable", "import_max": 1, "import_price": -0.2}
    ran = play(*made_up(units, actual, forecast, {"soc": {"store": 0}}, grid=paid_to_import))
    assert ran.column("pool", "power") == pytest.approx(0.5)
    assert ran.breaches == []


def test_loads_are_shed_lowest_first_and_whole_unless_dimmable():
    units = {
        "roof": pv(),
        "fridge": load(priority=3),
        "lights": load(priority=2, dimmable=True),
        "pump": load(priority=1),
    }
    wanted = dict.fromkeys(["fridge", "lights", "pump"], (1, 1, 1, 1))
    forecast = {"roof": [3] * 4, **wanted}
    ran = play(*made_up(units, {"roof": [3, 2.5, 1.5, 0.5], **wanted}, forecast))
    served = np.array([ran.column(name, "power") for name in wanted])
    assert served == pytest.approx(np.array([[1, 1, 1, 0], [1, 1, 0.5, 0.5], [1, 0, 0, 0]]))
    assert ran.summary.imbalance_energy == 0


@given_few_then_many(
    10,
    40,
    seed=st.integers(0, 10**6),
    clinic=st.sampled_from([{}, {"priority": 9}]),
    dimmable=st.booleans(),
    disturbance=st.sampled_from([0, 0.05]),
)
def test_a_load_at_noon_never_costs_the_clinic_its_night(seed, clinic, dimmable, disturbance):
    random = np.random.default_rng(seed)
    units = {
        "store": battery(3, 12, soc_min=1, disturbance=disturbance, noise=0.01, power_cost=0.1),
        "roof": pv(reward=1),
        "clinic": load(**clinic),
        "pump": load(priority=1, dimmable=dimmable),
    }
    actual = {
        "roof": [*random.uniform(1, 2.5, 4), *[0] * 8],
        "clinic": [*[0.2] * 4, *random.uniform(0.5, 0.8, 8)],
        "pump": [*random.uniform(1.5, 2.5, 4), *[0] * 8],
    }
    simulation = {"soc": {"store": 5.5}, "noise": "extreme", "seed": seed}
    ran = play(*made_up(units, actual, simulation=simulation, horizon="12h"))
    assert ran.column("clinic", "power") == pytest.approx(actual["clinic"])
    assert ran.summary.imbalance_energy == 0
    # Nor is the pump shed for nothing: what is left over is less than a step of it.
    left_over = ran.column("store", "soc")[-1] - actual["clinic"][-1] - 1
    assert left_over < (0.1 if dimmable else 2.5) + 2 * 20 * disturbance


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("offset", [0.1301, -0.1301, 2])
def test_a_jump_of_the_documented_size_raises_an_alarm_and_the_bounds_still_hold(seed, offset):
    changes = [ROBUST, "simulation.noise=extreme", f"simulation.seed={seed}", "horizon=1h"]
    faults = [f"sensor battery2 1h 2h offset={offset}"]
    ran = simulate("three_microgrids", *changes, "simulation.duration=4h", faults=faults)
    assert list(ran.column("battery2", "sensor")) == ["trusted"] * 4 + ["suspect"] * 12
    assert set(ran.column("battery1", "sensor")) == {"trusted"}
    assert ran.summary.bound_violations == 0


def test_bounds_grown_wide_enough_to_admit_a_wrong_reading_prove_no_repair():
    ran = simulate("three_microgrids", ROBUST, faults=["sensor battery2 1h 24h offset=0.5"])
    assert ran.radius("battery2")[-1] > 2
    assert ran.column("battery2", "sensor")[-1] == "suspect"
    assert ran.summary.bound_violations == 0


def test_a_sensor_that_agrees_with_itself_for_long_enough_is_believed_again():
    faults = ["sensor battery2 1h 2h offset=2"]
    ran = simulate("three_microgrids", ROBUST, "sensor_recovery=3h", faults=faults)
    expected = ["trusted"] * 4 + ["suspect"] * 16 + ["recalibrated"] * 76
    assert list(ran.column("battery2", "sensor")) == expected
    assert ran.radius("battery2")[20] <= 0.02 + 1e-9
    assert ran.summary.bound_violations == 0


def test_silence_does_not_count_towards_believing_a_sensor_again():
    faults = ["sensor battery2 1h 24h offset=2", "link battery2 75min 5h"]
    ran = simulate("three_microgrids", ROBUST, "sensor_recovery=3h", faults=faults)
    assert list(ran.column("battery2", "sensor")).index("recalibrated") == 4 + 15 + 12


def clinic_loses_to_the_pump(seed):
    """On a random site: whether the clinic would have been served more without the pump."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    errors = {"disturbance": pick(0, 0.05), "noise": pick(0, 0.05)}
    units = {
        name: battery(pick(0.5, 1, 2), pick(3, 6, 10), power_cost=pick(0, 1), **errors)
        for name in pick("a", "ab")
    }
    units |= {"roof": pv(), "pump": load(priority=1, dimmable=pick(True, False))}
    units["clinic"] = load(**pick({}, {"priority": 2}))
    grid = pick(
        {}, {"mode": "variable", "import_max": 0.5, "linear_cost": 1, "quadratic_cost": 0.1}
    )
    day = {"roof": [pick(1, 2, 4)] * 4 + [0] * 4, "clinic": [0] * 4 + [pick(0.5, 1, 1.5, 2)] * 4}

    def supplied(pump):
        actual, simulation = day | {"pump": pump}, {"noise": "extreme", "seed": seed}
        ran = play(*made_up(units, actual, simulation=simulation, grid=grid))
        return ran.column("clinic", "power").sum() - ran.summary.imbalance_energy

    # How full a full battery gets depends on the step in which it fills, by its errors' luck.
    luck = 2 * sum(errors.values()) * (len(units) - 3) + 1e-3
    return supplied([pick(1, 2)] * 4 + [0] * 4) < supplied([0] * 8) - luck


@few_then_many("sites", 20, 120)
def test_on_any_site_the_clinic_is_served_as_well_as_if_there_were_no_pump(sites):
    assert [seed for seed in range(sites) if clinic_loses_to_the_pump(seed)] == []


def test_shedding_without_looking_ahead_is_caught(monkeypatch):
    monkeypatch.setattr(
        planner, "ration", lambda problem, wanted, *_, **__: (wanted, problem.storage.drift)
    )
    assert any(clinic_loses_to_the_pump(seed) for seed in range(120))


@pytest.mark.parametrize(("capacity", "big"), [(100, 3), (1.6, 1.9)], ids=["power", "energy"])
def test_a_load_too_big_to_serve_does_not_black_out_a_smaller_one(capacity, big):
    units = {"store": battery(2, capacity), "kiln": load(priority=2), "lamp": load(priority=1)}
    ran = play(*made_up(units, {"kiln": [big] * 3, "lamp": [0.25] * 3}))
    assert (list(ran.column("kiln", "power")), list(ran.column("lamp", "power"))) == (
        [0] * 3,
        [0.25] * 3,
    )


def test_a_restarted_controller_leaves_a_silent_unit_on_the_plan_that_it_holds():
    units = {"store": battery(2, 8), "pump": load(priority=1), "clinic": load()}
    actual = {"pump": [1] * 4 + [0] * 4, "clinic": [0] * 4 + [1] * 4}
    faults = ["restart controller 1h 2h", "uplink pump 1h 4h"]
    ran = play(*made_up(units, actual, simulation={"faults": faults}))
    assert list(ran.column("pump", "power")) == [0] * 8


def test_a_dead_battery_is_found_through_a_noisy_meter():
    units = {"a": battery(power_cost=1), "b": battery(power_cost=1), "house": load()}
    simulation = {"faults": ["dead a 1h 9h"], "noise": "extreme", "seed": 1}
    grid = {"meter": {"hub": "meter", "noise": 0.1}}
    ran = play(
        *made_up(units, {"house": [0.42] * 9}, simulation=simulation, grid=grid, horizon="1h")
    )
    assert ran.column("a", "status")[2] == "stopped"


def test_the_bounds_allow_for_a_device_that_keeps_its_power_until_it_reverts():
    device = {"host": "127.0.0.1", "revert_after": "15min"}
    units = {"store": battery(device=device), "house": load()}
    ran = play(*made_up(units, {"house": [2, 0, 0]}, simulation={"faults": ["link store 1h 3h"]}))
    assert ran.column("store", "soc_low") == pytest.approx([5, 3, 2], abs=1e-4)


def test_they_do_so_too_if_it_was_heard_but_its_command_was_never_written():
    device = {"host": "127.0.0.1", "revert_after": "15min"}
    units = {"store": battery(device=device), "house": load()}
    ran = play(*made_up(units, {"house": [2, 0, 0]}, simulation={"faults": ["link store 2h 3h"]}))
    # In the second hour it was told to rest, but may have given 2 kW for half an hour more.
    assert ran.column("store", "soc_low") == pytest.approx([5, 3, 2], abs=1e-4)


WEAK_GRID = {"mode": "variable", "import_max": 0.4}


def test_a_weak_grid_is_saved_up_for_a_load_that_it_cannot_carry_alone():
    units = {"store": battery(), "pump": load(priority=1)}
    empty = {"soc": {"store": 0}}
    ran = play(*made_up(units, {"pump": [0.59] * 9}, simulation=empty, grid=WEAK_GRID))
    assert (ran.column("pump", "power") > 0).sum() == 6
    assert ran.summary.imbalance_energy == 0


def test_a_load_that_turns_out_small_enough_is_served_from_spare_import():
    units = {"pump": load(priority=1)}
    ran = play(*made_up(units, {"pump": [0.3] * 3}, {"pump": [0.6] * 3}, grid=WEAK_GRID))
    assert ran.column("pump", "power") == pytest.approx([0.3] * 3)


def test_imbalance_counts_as_avoidable_only_if_it_could_be_seen():
    unseen = simulate("three_microgrids", ROBUST, faults=["dead pv3 11h 13h"]).summary
    seen = simulate("case2_compensation", ROBUST, "compensation=false").summary
    assert (unseen.imbalance_energy > 1, unseen.avoidable_imbalance_energy) == (True, 0)
    assert seen.avoidable_imbalance_energy == pytest.approx(seen.imbalance_energy)
