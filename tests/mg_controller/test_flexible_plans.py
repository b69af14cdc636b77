"""What the controller makes of a flexible load, step after step."""

import numpy as np
import pytest

from support import battery, flexible, generator, load, made_up, play, pv, shared, simulate

PRICES = {"00:00": 0.3, "02:00": 0.1, "03:00": 0.4, "04:00": 0.12, "05:00": 0.2, "06:00": 0.3}


def home(units, house=(1,) * 8, forecast=None, faults=(), simulation=None, **grid):
    units = {name: {**unit, "hub": "home"} for name, unit in {"house": load(), **units}.items()}
    grid = {"mode": "variable", "import_price": PRICES, "meter": {"hub": "home"}, **grid}
    simulation = {"faults": list(faults), **(simulation or {})}
    ran = play(*made_up(units, {"house": list(house)}, forecast, simulation, grid=grid))
    assert ran.breaches == []
    return ran


def warnings(ran):
    return [decision.plan.degraded for decision in ran.decisions]


def test_car_by_morning():
    ran = simulate(shared("cases/car_by_morning.yaml"))
    energy, price = ran.column("car", "power") / 4, ran.column("grid", "import_price")
    assert energy.reshape(2, -1).sum(axis=1) == pytest.approx([18, 18])
    assert (energy * price).reshape(2, -1).sum(axis=1) == pytest.approx([2.16, 2.16])
    assert ran.column("grid", "power").max() <= 6.5 + 1e-6
    assert ran.breaches == []


def test_it_takes_the_cheapest_steps():
    assert home({"car": flexible()}).column("car", "power") == pytest.approx(
        [0, 0, 2, 0, 2, 0, 0, 0]
    )


def test_an_unbroken_load_takes_the_cheapest_stretch():
    ran = home({"car": flexible(unbroken=True, power_min=2)})
    assert ran.column("car", "power") == pytest.approx([0, 0, 0, 0, 2, 2, 0, 0])


def test_two_loads_share_the_connection():
    ran = home({"car": flexible(), "tank": flexible(2, power_min=2)}, import_max=4)
    assert ran.column("grid", "power").max() <= 4 + 1e-6
    assert ran.summary.flexible_energy == pytest.approx(6)


def test_a_negative_price_does_not_make_it_take_more():
    ran = home({"car": flexible(3)}, import_price=-0.1, export_price=-0.2)
    assert ran.summary.flexible_energy == pytest.approx(3)


def test_a_need_that_cannot_be_met_is_served_as_far_as_it_can_be_and_named_at_once():
    ran = home({"car": flexible(9)}, import_max=2.5)
    assert ran.column("car", "power") == pytest.approx([0, *[1.5] * 5, 0, 0])
    assert warnings(ran)[0] == "car will lack 1.5 kWh at 06:00"
    assert ran.summary.missed_energy == pytest.approx(1.5)


def test_load_that_was_not_forecast_holds_it_back_and_it_makes_that_up():
    ran = home({"car": flexible()}, [1, 1, 3, 1, 1, 1, 1, 1], {"house": [1] * 16}, import_max=3)
    assert ran.column("grid", "power").max() <= 3 + 1e-6
    assert ran.summary.flexible_energy == pytest.approx(4)


def test_it_gives_way_to_a_kettle_within_a_step():
    house = [1] * 9 + [2.5] + [1] * 22
    ran = home({"car": flexible()}, house, simulation={"tick": "15min"}, import_max=3.2)
    assert ran.ticks("car")[8:12] == pytest.approx([1.825, 0, 1.825, 1.825])
    assert ran.ticks("grid").max() <= 3.2
    assert ran.summary.flexible_energy == pytest.approx(4)


def test_a_car_that_is_away_is_no_trouble_and_is_charged_when_it_comes():
    ran = home({"car": flexible(3)}, faults=["away car 0h 4h"])
    assert ran.summary.flexible_energy == pytest.approx(3)
    gone = home({"car": flexible(3)}, faults=["away car 0h 8h"])
    assert (gone.summary.missed_energy, set(warnings(gone))) == (0, {""})


@pytest.mark.parametrize("fault", ["restart controller 3h 4h", "link home 1h 7h"])
def test_what_it_has_had_is_not_forgotten(fault):
    assert home({"car": flexible()}, faults=[fault]).summary.flexible_energy == pytest.approx(4)


def test_a_day_longer_than_the_horizon_still_uses_its_cheap_hours():
    ran = home({"pump": flexible(between=("00:00", "00:00"))}, [1] * 24)
    assert ran.summary.flexible_energy == pytest.approx(4)
    assert ran.column("pump", "power")[[2, 4]] == pytest.approx(2)


def test_loads_whose_hours_outlast_the_horizon_do_not_all_count_on_the_same_room():
    night = {name: flexible(12, ("00:00", "16:00"), 3) for name in "abc"}
    falling = {f"{hour}:00": 0.5 - hour / 50 for hour in range(24)}
    ran = home(night, [1] * 16, {"house": [1] * 24}, import_max=4, import_price=falling)
    assert ran.summary.flexible_energy == pytest.approx(36)


def test_it_takes_a_negative_price_though_there_is_sun_to_export():
    units = {"house": load(), "sun": pv(), "car": flexible(2)}
    grid = {"mode": "variable", "import_price": {"00:00": 0.1, "04:00": -0.2, "05:00": 0.1}}
    ran = play(*made_up(units, {"house": [1] * 8, "sun": [3.5] * 8}, grid=grid))
    assert ran.column("car", "power")[4] == pytest.approx(2)


def test_it_waits_rather_than_raise_the_peak():
    car, house = flexible(5, power_min=0.5), [1, 1, 2, 1, 1, 1, 1, 1]
    ran = home({"car": car}, house, {"house": [1] * 16}, import_price=0.2, peak_price=5)
    assert ran.column("car", "power")[1:3] == pytest.approx([1, 0], abs=0.1)
    assert ran.summary.flexible_energy == pytest.approx(5)


def test_it_keeps_a_generator_above_its_least_power():
    units = {"house": load(), "diesel": generator(5, 2), "car": flexible(6, ("00:00", "06:00"), 4)}
    ran = play(*made_up(units, {"house": [1] * 6}, {"house": [1] * 6 + [2] * 60}, horizon="60h"))
    assert ran.column("car", "power") == pytest.approx([1] * 6)
    assert ran.summary.imbalance_energy == 0


def island(units, actual, soc):
    units = {"house": load(), "store": battery(4, grid_forming=True), **units}
    ran = play(*made_up(units, actual, simulation={"soc": {"store": soc}}))
    assert (ran.breaches, ran.summary.imbalance_energy, ran.summary.shed_energy) == ([], 0, 0)
    return ran


def test_in_an_island_it_takes_the_spare_sun():
    sun = [0, 0, 0, 0, 5, 5, 5, 0]
    ran = island({"sun": pv(), "pump": flexible()}, {"house": [1] * 8, "sun": sun}, 10)
    assert ran.column("pump", "power") == pytest.approx([0, 0, 0, 0, 2, 2, 0, 0])


def test_in_an_island_it_gives_way_even_to_a_load_that_can_be_shed():
    units = {"shop": load(priority=0), "pump": flexible()}
    ran = island(units, {"house": [0.5] * 8, "shop": [0.4] * 8}, 10)
    assert ran.summary.flexible_energy == 0
    assert "pump will lack" in warnings(ran)[0]


def test_in_an_island_it_leaves_what_tomorrow_needs_and_takes_the_rest():
    ran = island({"pump": flexible(4, power_min=0)}, {"house": [0.2] * 16}, 9)
    assert 1 < ran.summary.flexible_energy < 3


def test_a_generator_is_run_for_it():
    ran = island({"diesel": generator(), "pump": flexible(8)}, {"house": [0.5] * 8}, 5)
    assert ran.summary.flexible_energy == pytest.approx(8)
    assert np.count_nonzero(ran.column("diesel", "power")) <= 3
