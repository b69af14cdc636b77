"""A real hub follows a real Modbus meter, with the plant's lags."""

import csv
import socket
import time

import numpy as np
import psutil
import pytest

from support import microgrid

pytest.importorskip("rclpy")
from live_support import SHED, Bench, Desk
from mg_common.messages import Hello
from mg_common.signing import Notary
from mg_tools.bags.recording import Recording

STORE = 1
SITE = """
step: {step}
horizon: {horizon}
grid:
  mode: variable
  import_price: 0.3
  export_price: 0.08
  meter: {{hub: shed, device: {{host: 127.0.0.1, port: {port}, unit_id: 4}}}}
units:
  store:
    {{kind: battery, hub: shed, power_max: 3, capacity: 10, noise: 0.01, disturbance: 0.3,
     charge_efficiency: 0.95, discharge_efficiency: 0.95,
     device: {{host: 127.0.0.1, port: {port}, unit_id: 1}}}}
  house: {{kind: load, hub: shed, device: {{host: 127.0.0.1, port: {port}, unit_id: 3}}}}
simulation:
  start: 2024-01-01
  duration: 1h
  noise: none
  forecast: learned
  profiles: {{house: {{file: load.csv, column: load, unit: kW}}}}
"""


def home(folder, loads, step="1h", horizon="4h"):
    """`loads` take turns of 20 s."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "site.yaml").write_text(SITE.format(step=step, horizon=horizon, port=port))
    rows = (
        f"2024-01-01 00:{n // 3:02}:{n % 3 * 20:02},{loads[n % len(loads)]}" for n in range(180)
    )
    (folder / "load.csv").write_text("\n".join(["time,load", *rows]))
    return Bench(folder)


def logged(folder, unit, column, since=0.0):
    whole_lines = (folder / "plant.csv").read_text().split("\n")[:-1]
    rows = [r for r in csv.DictReader(whole_lines) if r["unit"] == unit]
    return np.array([[r["time"], r[column]] for r in rows if float(r["time"]) >= since], float).T


def test_a_hub_follows_by_itself_but_not_in_a_dry_run_when_held_or_with_another_site(tmp_path):
    with home(tmp_path, [2]) as bench:
        told = []
        bench.listen(SHED.telemetry, told.append)
        bench.start("plant")
        untouched = bench.controls(STORE)
        dry = bench.start("hub", "shed", "--dry-run")
        bench.until(lambda: sum(len(t.units) == 3 for t in told) >= 3, "some seconds of readings")
        assert (bench.stop(dry), bench.controls(STORE)) == (0, untouched)

        hub = bench.start("hub", "shed")
        bench.wait_for_watts(STORE, 2000)
        following = {"store": (2, 2), "grid": (0, 0)}.items()
        bench.until(
            lambda: (
                following
                <= {
                    u.name: (round(u.power, 2), round(u.setpoint, 2)) for u in told[-1].units
                }.items()
            ),
            "the telemetry to show it",
        )
        for command, watts in (("hold", 0), ("release", 2000)):
            microgrid(command, bench.file, "store", "--state", tmp_path / "state")
            bench.wait_for_watts(STORE, watts)
        desk = Desk(bench)
        desk.digest = "something else"
        bench.wait_for_watts(STORE, 0)

        # Started again while the controller is away, it remembers.
        bench.stop(hub)
        desk.answers = False
        hub = bench.start("hub", "shed")
        bench.until(lambda: "site file differs" in hub.log.read_text(), "the complaint")


@pytest.mark.slow
def test_a_hub_says_when_the_controller_is_of_another_release(tmp_path):
    with home(tmp_path, [0]) as bench:
        bench.start("plant")
        bench.start("hub", "shed")
        desk = Desk(bench, session="5e" * 16)
        bench.until(lambda: "runs another release" in bench.says("hub_shed"), "the complaint")
        desk.wait_for_report()
        desk.send(SHED.setpoint, desk.setpoint(1.0))
        bench.wait_for_watts(STORE, 1000)
        bench.until(lambda: "release" not in bench.says("hub_shed"), "a sound command to end it")


@pytest.mark.slow
def test_the_controller_says_when_a_hub_is_of_another_release(tmp_path):
    with home(tmp_path, [0]) as bench:
        bench.start("controller")
        hello = Hello("shed", "5e" * 16, bench.site.digest)
        bench.send(SHED.hello, hello, Notary(bench.keys, "").seal(SHED.hello, hello))
        bench.until(lambda: "shed runs another release" in bench.says("collector"), "the complaint")


@pytest.mark.slow
def test_a_switching_load_is_followed_with_the_controller_and_after_it_is_killed(tmp_path):
    def mean_exchange(seconds):
        since = time.time()
        bench.until(lambda: time.time() > since + seconds, "the time to pass")
        return np.abs(logged(tmp_path, "grid", "power", since)[1]).mean()

    with home(tmp_path, [0.3, 2.3], step="40s", horizon="80s") as bench:
        plans = []
        bench.listen(SHED.control_sequence, plans.append)
        bench.start("plant", "--log", tmp_path / "plant.csv")
        bench.start("hub", "shed")
        controller = bench.start("controller", "--record", tmp_path / "bags")
        bench.until(lambda: plans and plans[-1].units, "a plan")
        controlled = mean_exchange(85)
        for process in [*psutil.Process(controller.pid).children(), controller]:
            process.kill()
        # Long enough for the plan to run out.
        alone = mean_exchange(120)
    print(f"\nMean absolute exchange: {controlled:.3f} kW, and {alone:.3f} kW without controller")
    assert max(controlled, alone) < 0.4

    (bag,) = (tmp_path / "bags").iterdir()
    assert microgrid("replay", bag, "--check").returncode == 0
    for step in Recording(bag).steps(bench.site):
        (bounds,) = step.decision.next_plan.estimate.batteries
        charge = np.interp(step.decision.inputs.time, *logged(tmp_path, "store", "soc"))
        assert (bounds.soc_low <= charge <= bounds.soc_high, bounds.sensor) == (True, "trusted")


@pytest.mark.slow
def test_with_lags_of_three_seconds_a_change_settles_without_overshoot(tmp_path):
    with home(tmp_path, [0.3, 0.3, 2.3, 2.3, 2.3]) as bench:
        lags = (f"--set=simulation.{part}_lag=3s" for part in ("meter", "inverter"))
        bench.start("plant", "--log", tmp_path / "plant.csv", *lags)
        bench.start("hub", "shed")
        times, demand = bench.until(
            lambda: (log := logged(tmp_path, "house", "power"))[1].max() > 2 and list(log),
            "the rise",
        )
        rose = times[demand.argmax()]
        bench.until(lambda: time.time() > rose + 45, "the time to pass")
    times, exchange = logged(tmp_path, "grid", "power", rose)
    settled = times[np.abs(exchange) > 0.04].max() - rose
    print(f"\nSettled in {settled:.1f} s, with an overshoot of {-exchange.min() / 2:.1%}")
    assert (settled < 30, exchange.min() > -0.2) == (True, True)
