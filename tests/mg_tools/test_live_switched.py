"""Generators and flexible loads under real hubs, over real Modbus and DDS."""

import csv
import json
import signal
from datetime import datetime, timedelta, timezone

import pytest

from support import microgrid

pytest.importorskip("rclpy")
from live_home import free_port
from live_support import SHED, Bench, Desk
from mg_common import topics
from mg_common.messages import Setpoint, UnitSetpoint
from switched_site import switched_site

QUICK = {"warm_up": "1s"}


class Island(Bench):
    def __init__(self, folder, *plant_flags, **changes):
        switched_site(folder, free_port(), **changes)
        super().__init__(folder)
        self._plant_flags = plant_flags

    def __enter__(self):
        self.start("plant", "--log", "plant.csv", *self._plant_flags)
        return self

    def logged(self, unit, column="power"):
        lines = (self.folder / "plant.csv").read_text().split("\n")[:-1]
        return [float(row[column]) for row in csv.DictReader(lines) if row["unit"] == unit]

    def reaches(self, unit, value, column="power"):
        self.until(lambda: self.logged(unit, column)[-1] == value, f"{unit} to be at {value}")

    def goes_on(self, seconds):
        end = len(self.logged("grid")) + 4 * seconds
        self.until(lambda: len(self.logged("grid")) > end, "the plant's log")

    def energy(self, unit):
        times, powers = self.logged(unit, "time"), self.logged(unit)
        return sum((b - a) * p for a, b, p in zip(times, times[1:], powers, strict=False)) / 3600

    def command(self, name, *flags):
        state = () if name == "probe" else ("--state", self.folder / "state")
        done = microgrid(name, self.file, *flags, *state)
        return done.returncode, " ".join((done.stdout + done.stderr).split())


def test_a_hub_alone_starts_it_and_leaves_it_running_when_it_stops(tmp_path):
    with Island(tmp_path, soc=1.9, diesel=QUICK) as island:
        hub = island.start("hub", "shed")
        island.reaches("diesel", 6)
        assert island.stop(hub) == 0
        island.goes_on(1)
        assert island.logged("diesel")[-1] == 6


@pytest.mark.slow
def test_neither_a_dry_run_nor_a_hub_that_stops_starts_it(tmp_path):
    with Island(tmp_path, soc=1.9, diesel=QUICK) as island:
        hub = island.start("hub", "shed", "--dry-run")
        island.until(lambda: "waiting for the controller" in island.says("hub_shed"), "the hub")
        island.goes_on(12)
        assert island.stop(hub) == 0
        assert island.command("hold", "diesel")[0] == 0
        hub = island.start("hub", "shed")
        island.reaches("car", 2)
        assert island.stop(hub) == 0
        assert not any(island.logged("diesel", "setpoint"))


@pytest.mark.slow
def test_a_failure_to_start_is_named_and_reported(tmp_path):
    with Island(tmp_path, "--fault", "start diesel 0 1h", soc=1.9, diesel=QUICK) as island:
        desk = Desk(island)
        island.start("hub", "shed")
        island.reaches("diesel", 6, "setpoint")
        island.until(lambda: "diesel has failed to start" in island.says("hub_shed"), "the failure")
        island.reaches("diesel", 0, "setpoint")
        desk.step += 1
        report = desk.wait_for_report()["diesel"]
        assert (report.connected, report.duty.failed) == (False, True)


@pytest.mark.slow
def test_the_count_survives_a_kill_of_the_hub(tmp_path):
    with Island(tmp_path) as island:
        desk = Desk(island, step=1)  # The car's first.
        hub = island.start("hub", "shed")
        desk.wait_for_report()
        desk.send(SHED.setpoint, Setpoint(1, "shed", [UnitSetpoint("car", 2)]))
        island.reaches("car", 2)
        island.goes_on(10)
        hub.send_signal(signal.SIGKILL)
        hub.wait()
        before = island.energy("car")
        desk.reports.clear()
        island.start("hub", "shed")
        received = desk.wait_for_report()["car"].duty.received
        assert before < received < island.energy("car") + 0.001


def hurried(folder, opens, by, **changes):
    """Steps of 3 s. The car needs 20 s of power."""
    car = {"energy": 2 * 20 / 3600, "from": opens, "by": by}
    return Island(folder, step="3s", horizon="2min", car=car, **changes)


@pytest.mark.slow
def test_cut_off_it_meets_the_deadline(tmp_path):
    with hurried(tmp_path, "00:00", "00:01", soc=9) as island:
        desk = Desk(island, step=-3 + 24 * 1200)
        island.start("hub", "shed")
        desk.wait_for_report()
        desk.answers = False
        island.until(lambda: desk.reports[-1].step >= 24 * 1200 + 19, "its last step")
        assert island.energy("car") == pytest.approx(2 * 20 / 3600, rel=0.1)
        assert island.logged("car")[-1] == 0


@pytest.mark.slow
def test_a_whole_site_runs_both(tmp_path):
    levels = {"start_below": None, "stop_above": None, "run_min": "9s", **QUICK}
    now = datetime.now(timezone.utc)
    opens, by = (f"{now + timedelta(seconds=seconds):%H:%M}" for seconds in (0, 135))
    with hurried(tmp_path, opens, by, soc=1.04, diesel=levels) as island:
        inputs = []
        island.listen(topics.INPUTS, inputs.append)
        island.start("controller")
        island.start("hub", "shed")

        def duty(name):
            reports = inputs[-1].reports if inputs else []
            return next((report.duty for report in reports if report.name == name), None)

        island.until(lambda: duty("diesel") and duty("diesel").running, "the generator")
        island.until(lambda: duty("car") and duty("car").received >= 2 * 19 / 3600, "the car")
        island.reaches("car", 0)
        assert island.energy("car") == pytest.approx(2 * 20 / 3600, rel=0.15)
        assert max(map(abs, island.logged("grid"))) < 1e-6
        island.until(lambda: island.says("hub_shed") == "ok", "good health")


def test_probe_reads_both_and_switches_neither(tmp_path):
    with Island(tmp_path, car={"device": None}) as island:
        code, said = island.command("probe")
        assert (code, "car 0 kW, switched off, no meter" in said) == (0, True), said
        assert "diesel 0 kW, switched off car" in said
        assert json.loads(island.command("probe", "--json")[1])["house"]["power"] == 2
        assert not any(island.logged("diesel", "setpoint") + island.logged("car", "setpoint"))


def test_commission_starts_only_a_generator_that_is_named(tmp_path):
    with Island(tmp_path, diesel=QUICK) as island:
        code, said = island.command("commission", "--yes")
        assert (code, "only --unit diesel or car can be tried" in said) == (2, True), said
        code, said = island.command("commission", "--yes", "--unit", "car")
        assert (code, "its meter showed it" in said) == (0, True), said
        assert not any(island.logged("diesel", "setpoint"))
        code, said = island.command("commission", "--yes", "--unit", "diesel")
        assert (code, "diesel will be STARTED" in said, "power 6 kW" in said) == (0, True, True), (
            said
        )
        island.reaches("diesel", 0, "setpoint")


@pytest.mark.slow
def test_commission_of_a_whole_site_only_reads_them(tmp_path):
    grid = {"mode": "variable", "meter": {}}
    with Island(tmp_path, grid=grid) as island:
        assert island.command("commission")[0] == 1
        assert island.command("hold", "store")[0] == 0
        code, said = island.command("commission", "--yes")
        assert (code, said.count("name it with --unit"), "STARTED" in said) == (0, 2, False), said
        assert not any(island.logged("diesel", "setpoint") + island.logged("car", "setpoint"))
