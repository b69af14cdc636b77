"""The benchmarks still run, and notice a wrong answer. Nothing here judges a time."""

import json
import shutil
import subprocess
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import alternatives, convert, earlier, forecast, switching
from benchmarks.bench_mpc import bench_mpc_cost
from benchmarks.stepping import step_through
from mg_controller.planning import planner, program
from mg_tools.site_files.loading import load_scenario
from support import ROOT, shared


def compare_with_the_published_method():
    return list(alternatives.compare(3, {}, turns=1, printed=2))


def test_the_published_method_agrees_with_the_steps_that_it_is_timed_against():
    (result,) = compare_with_the_published_method()
    assert (result.measure, result.target) == ("Faster than the published method, 3 batteries", 8)


def test_both_switched_sites_are_timed_96_steps_ahead():
    assert [result.target for result in switching.measure(quick=True)] == [20, 20]
    for name, *settings in switching.SITES.values():
        assert load_scenario(name, settings).scenario.moves == 96


def test_a_wrong_plan_is_not_timed(monkeypatch):
    real = planner.optimise_one_way

    def slightly_off(problem):
        return replace(solution := real(problem), battery=0.9 * solution.battery)

    monkeypatch.setattr(planner, "optimise_one_way", slightly_off)
    with pytest.raises(SystemExit, match="the plan of the printed MPC is off"):
        compare_with_the_published_method()


def test_a_solver_that_misses_clarabels_optimum_is_not_timed(monkeypatch):
    step_through(20, 1).bare_clarabel()
    real = program.solve_by_price
    monkeypatch.setattr(program, "solve_by_price", lambda form: 0.99 * real(form))
    with pytest.raises(SystemExit, match="bare Clarabel's cost is off"):
        step_through(20, 1).bare_clarabel()


@pytest.mark.slow
def test_the_first_release_can_still_be_timed(capsys):
    if subprocess.run(["git", "cat-file", "-e", "d74aeb5"], cwd=ROOT).returncode:
        pytest.skip("this copy lacks the history")
    scenario = str(ROOT / "scenarios/three_microgrids.yaml")
    earlier.main("d74aeb5", scenario, ["simulation.duration=4h"])
    assert capsys.readouterr().out.endswith(" times\n")


@pytest.fixture
def published(tmp_path):
    """A copy of the benchmarks' cases, beside an empty folder for the public files."""
    shutil.copytree(ROOT / "benchmarks" / "cases", tmp_path / "cases")
    (folder := tmp_path / "data").mkdir()
    return folder


def write(file, *lines):
    file.write_text("\n".join(lines) + "\n", encoding="utf-8")


def exogenous_of(folder, case, start, duration):
    period = [f"simulation.start={start}", f"simulation.duration={duration}"]
    file = folder.parent / "cases" / f"{case}.yaml"
    return load_scenario(str(file), [*period, "simulation.forecast=learned"]).exogenous


def test_the_solar_home_and_its_island_read_a_file_whose_times_have_no_name(published):
    rows = ["2011-11-29 12:00:00,0.5,0.26", "2011-11-29 12:30:00,2.0,0.52"]
    write(published / "data_2011-2012.csv", ",GC,GG", *rows)
    home = exogenous_of(published, "solar_home", "2011-11-29 12:00", "1h")
    assert_allclose(home.actual, [[1, 2], [0.5, 2]], atol=1e-6)
    island = exogenous_of(published, "island_fortnight", "2011-11-29 12:00", "1h")
    assert_allclose(island.actual[:, 1], [0.75, 1.5, 2.25, 0.55, 1.1, 1.98], atol=1e-4)


def test_ouessant_scales_the_power_of_one_kwp_to_its_array(published):
    rows = ["2016-04-04 12:00:00,900.0,500.0,9.5,3.1", "2016-04-04 13:00:00,800.0,100.0,9.9,4.2"]
    write(published / "Ouessant_data_2016.csv", "A title", "time,Load,Ppv1k,Temp,Wind", *rows)
    exogenous = exogenous_of(published, "ouessant", "2016-04-04 12:00", "2h")
    assert_allclose(exogenous.actual, [[1500, 300], [900, 800]])


def test_the_french_home_takes_hourly_means_of_enphase_and_frances_column_of_smard(published):
    quarters = pd.date_range("2024-09-30 12:00", periods=8, freq="15min")
    write(
        published / "enphase_report.csv",
        "Date/Heure,Énergie produite (Wh),Énergie consommée (Wh),Exportée vers le réseau (Wh)",
        *(f"{time:%m/%d/%Y %H:%M},{100 * (n % 3)},250,0" for n, time in enumerate(quarters)),
    )
    zones = (f"{zone} [€/MWh] Originalauflösungen" for zone in ("Belgien", "Frankreich"))
    write(
        published / "Gro_handelspreise_202401010000_202501010000_Stunde.csv",
        ";".join(["Datum von", "Datum bis", *zones]),
        "30.09.2024 12:00;30.09.2024 13:00;1,00;50,00",
        "30.09.2024 13:00;30.09.2024 14:00;-;-10,00",
    )
    exogenous = exogenous_of(published, "homes/france_spot", "2024-09-30 12:00", "2h")
    assert_allclose(exogenous.actual, [[0.3, 0.4], [1, 1]])
    assert_allclose(exogenous.prices[:, :2], [[0.2, 0.14], [0.05, -0.01]])
    assert exogenous.by_tick.size == 0


def write_citylearn(folder, hours=("7,24", "8,1", "8,2")):
    write(folder / "pricing.csv", "electricity_pricing,predicted", "0.2,9", "0.3,9", "0.4,9")
    for number in (2, 3, 4):
        rows = (f"{hour},1,{number + n},{100 * n}" for n, hour in enumerate(hours))
        header = "month,hour,day_type,non_shiftable_load,solar_generation"
        write(folder / f"Building_{number}.csv", header, *rows)


@pytest.mark.parametrize(("number", "kwp"), [(2, 4), (3, 4), (4, 5)])
def test_citylearns_hours_are_dated_by_their_start(published, number, kwp):
    write_citylearn(published)
    convert.main("california", published)
    exogenous = exogenous_of(published, f"homes/california{number}", "2016-08-01 00:00", "2h")
    assert_allclose(exogenous.actual, [[0.1 * kwp, 0.2 * kwp], [number + 1, number + 2]])
    assert_allclose(exogenous.prices[0, :2], [0.3, 0.4])


def test_a_missing_file_or_another_calendar_is_named_and_nothing_is_written(published):
    with pytest.raises(SystemExit, match=r"pricing\.csv.*docs/data\.md"):
        convert.main("california", published)
    write_citylearn(published, hours=("1,1", "1,2", "1,3"))
    with pytest.raises(SystemExit, match=r"Building_2\.csv does not have"):
        convert.main("california", published)
    assert not (published / "california.csv").exists()


def test_a_british_roof_and_a_french_house_become_one_home_by_the_minute(published):
    watts = {
        3: {"11:00:00": 0, "11:02:00": 2400},
        6: {"00:00:00": 900, "05:00:00": 600},
    }
    for day in range(1, 11):
        readings = [
            {"time": f"2025-06-{day:02}T{time}Z", "power": {"solar": {"power": power}}}
            for time, power in watts.get(day, {}).items()
        ]
        write(published / f"MeterData_2025-06-{day:02}.json", json.dumps({"data": readings}))
    write(
        published / "household_power_consumption.txt",
        "Date;Time;Global_active_power;Voltage",
        "6/3/2008;12:00:00;9.000;240.100",
        "1/6/2008;00:00:00;0.400;240.100",
        "3/6/2008;12:00:00;1.000;240.100",
        "3/6/2008;12:01:00;?;?",
        "3/6/2008;12:02:00;2.000;240.100",
    )
    convert.main("minutes", published)
    for case in ("flat", "cheap_nights", "fuse", "storms"):
        sun, load = (
            exogenous_of(published, f"minutes_{case}", "2025-06-03 12:00", "1h").by_tick[0].T[:2]
        )
        assert_allclose([sun[:2], load[:2]], [[0.6, 1.8], [1, 1.5]], atol=0.011)
    dawn = exogenous_of(published, "minutes_flat", "2025-06-06 05:00", "1h")
    assert_allclose(dawn.actual[0], [0.075, 0.225, 0.375, 0.525], atol=0.001)


def test_the_benchs_mpc_buys_at_night_what_it_expects_to_need_and_the_rest_by_day(published):
    times = pd.date_range("2011-11-29", periods=48, freq="30min")
    write(published / "data_2011-2012.csv", ",GC,GG", *(f"{time},0.5,0" for time in times))
    changes = ["simulation.duration=12h", "simulation.soc.battery=0", "grid.import_max=9"]
    loaded = load_scenario(str(published.parent / "cases" / "solar_home.yaml"), changes)
    hopeful = replace(loaded.exogenous, forecast=np.tile([[0], [0.1]], 48))
    # By 06:00 it has used 3 kWh and stored 1.8 for the next 18 hours. By noon it needs 1.2 more.
    assert bench_mpc_cost(loaded.scenario, hopeful) == pytest.approx(4.8 * 0.1 + 1.2 * 0.2)


@pytest.mark.slow
def test_the_benchs_mpc_gives_the_cost_that_the_bench_publishes():
    home, start = shared("scenarios/solar_home.yaml"), date(2011, 11, 29)
    loaded = forecast.load(home, start, 30, "perfect")
    exogenous = replace(loaded.exogenous, forecast=forecast.mean_of_past_days(home, start, 30))
    assert bench_mpc_cost(loaded.scenario, exogenous) / 30 == pytest.approx(0.5086, abs=5e-5)
