"""The home that `init` writes, on the plant's hybrid: commissioned, started and watched."""

import csv
import json
import re
import signal
import socket
import time
from contextlib import ExitStack, closing, suppress
from datetime import datetime, timezone
from http.client import HTTPConnection
from subprocess import STDOUT, Popen

import numpy as np
import pytest

from support import MICROGRID, microgrid, needs_ros, wait_for

pytestmark = [needs_ros, pytest.mark.slow]

INVERTED = "units.battery.device.invert=true"
HYBRID_OR_NOT = pytest.mark.parametrize("hybrid", [True, False], ids=["hybrid", "own inverter"])


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


class Home(ExitStack):
    """It is evening by the site's clock, so the plan spends the battery on the house."""

    def __init__(self, folder, hybrid=True, more=""):
        super().__init__()
        self.folder, self.file, self.page = folder, folder / "site.yaml", free_port()
        behind = (datetime.now(timezone.utc).hour - 20 + 12) % 24 - 12
        assert microgrid("init", self.file, "--timezone", f"Etc/GMT{behind:+d}").returncode == 0
        text = re.sub(r"  meter: .*\n", "", self.file.read_text(), count=1)
        text = re.sub(r"# (meter: |device: )", r"\1", text)
        if not hybrid:
            text = text.replace("unit_id: 1}", "unit_id: 2}", 1)
        text = text.replace("192.168.1.20", f"127.0.0.1, port: {free_port()}")
        (folder / "init.yaml").write_text(text)
        self.file.write_text(f"extends: init.yaml\n{more}")

    def serve(self, sun, loads, *changes):
        """`loads` take turns of 20 s."""
        rows = (
            f"2025-01-01 00:{n // 3:02}:{n % 3 * 20:02},{sun},{loads[n % len(loads)]}"
            for n in range(180)
        )
        (self.folder / "example.csv").write_text(
            "\n".join(["time,Solar (kW),Consumption (kW)", *rows])
        )
        changes += ("simulation.soc.battery=60%", "simulation.faults=[]", "simulation.duration=1h")
        plant = self._run("plant", "--log", "plant.csv", *(f"--set={c}" for c in changes))
        wait_for(lambda: self._said(plant, "Serving"), "the plant")

    def start(self, *flags):
        self.site = self._run("start", "--state", "state", "--port", str(self.page), *flags)

    def stop(self):
        self.site.send_signal(signal.SIGINT)
        return self.site.wait(120)

    def command(self, *words):
        return microgrid(words[0], self.file, *words[1:], "--state", self.folder / "state")

    def commission(self, *flags):
        done = self.command("commission", "--yes", *flags)
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    def says(self, words):
        try:
            wait_for(lambda: self._said(self.site, words), f"'{words}'", 240)
        finally:
            print(self.site.log.read_text())

    def status(self):
        with suppress(OSError), closing(HTTPConnection("127.0.0.1", self.page, 60)) as page:
            page.request("GET", "/status.json")
            return json.load(page.getresponse())
        return {"hubs": []}

    def shows(self, **powers):
        def is_shown():
            units = [unit for hub in self.status()["hubs"] for unit in hub["units"]]
            shown = {unit["name"]: unit["power"] for unit in units if unit["is_measured"]}
            return all(abs(shown.get(name, np.inf) - to) < 0.05 for name, to in powers.items())

        wait_for(is_shown, f"the page to show {powers}")

    def logged(self, unit, column):
        """The plant's own record. NaN where it has none."""
        lines = (self.folder / "plant.csv").read_text().split("\n")[:-1]
        return np.array(
            [r[column] or "nan" for r in csv.DictReader(lines) if r["unit"] == unit], float
        )

    def reaches(self, unit, column, value):
        def is_there():
            return np.allclose(self.logged(unit, column)[-4:], value, atol=0.06, equal_nan=True)

        wait_for(is_there, f"{column} of {unit} to be {value}")

    def _said(self, process, words):
        text = process.log.read_text()
        assert process.poll() is None, text
        return words in " ".join(text.split())

    def _run(self, command, *flags):
        log = self.folder / f"{command}.log"
        output = self.enter_context(log.open("w"))
        process = Popen(
            [*MICROGRID, command, self.file, *flags], cwd=self.folder, stdout=output, stderr=STDOUT
        )
        process.log = log
        self.callback(process.wait, 120)
        self.callback(process.send_signal, signal.SIGINT)
        return process


def test_it_runs_through_start_after_a_dry_run(tmp_path):
    with Home(tmp_path) as home:
        home.serve(1, [2.5])
        home.start("--dry-run")
        home.says("Dry run: reading and planning")
        home.shows(roof=1, house=2.5, battery=1.5, grid=0)
        assert (home.status()["dry_run"] != "", home.stop()) == (True, 0)
        assert np.isnan(home.logged("battery", "setpoint")).all()

        began = time.monotonic()
        home.start()
        home.says("In control.")
        print(f"In control after {time.monotonic() - began:.1f} s")
        home.reaches("battery", "low", -5)  # a window, and not a set-point
        home.shows(roof=1, house=2.5, battery=1.5, grid=0)
        assert (home.status()["dry_run"], home.stop()) == ("", 0)
        home.reaches("battery", "setpoint", np.nan)
    bag = max((tmp_path / "state" / "recordings").iterdir())
    assert microgrid("replay", bag, "--check").returncode == 0


def test_an_export_limit_turns_the_array_down_and_lets_the_battery_charge(tmp_path):
    more = "grid: {export_max: 0.5}\nunits: {battery: {power_max: 2}}"
    with Home(tmp_path, more=more) as home:
        home.serve(4.5, [0.5])
        home.start()
        home.says("In control.")
        home.reaches("grid", "power", -0.5)
        home.shows(roof=3, battery=-2)


def test_the_fuse_holds_on_an_inverter_that_follows_by_itself(tmp_path):
    """Its reserve is all that it has, so its window would leave the load to the grid."""
    with Home(tmp_path, more="grid: {import_max: 3}\nunits: {battery: {reserve: 90%}}") as home:
        home.serve(0, [4.5])
        home.start()
        home.says("In control.")
        home.reaches("grid", "power", 3)
        held_from = len(home.logged("grid", "power"))
        wait_for(lambda: len(home.logged("grid", "power")) > held_from + 100, "a while to pass")
        assert home.logged("grid", "power")[held_from:].max() < 3.1


@pytest.mark.parametrize(("hybrid", "sun"), [(True, 0), (True, 4), (False, 0)])
def test_a_reversed_battery_is_handed_back_until_it_is_released(tmp_path, hybrid, sun):
    with Home(tmp_path, hybrid) as home:
        home.serve(sun, [1.5], INVERTED)
        home.start()
        home.says("meter moved the wrong way")
        home.reaches("battery", "setpoint", np.nan)
        commanded = np.flatnonzero(~np.isnan(home.logged("battery", "setpoint")))
        print(f"Commanded for {np.ptp(home.logged('battery', 'time')[commanded]):.0f} s in all")
        assert "ensor" not in json.dumps(home.status()["alarms"])
        assert home.command("release", "battery").returncode == 0
        wait_for(lambda: not np.isnan(home.logged("battery", "setpoint")[-1]), "control")


@HYBRID_OR_NOT
def test_a_sound_one_is_not_though_the_load_switches(tmp_path, hybrid):
    with Home(tmp_path, hybrid) as home:
        home.serve(0, [0.3, 2.3])
        home.start()
        home.says("In control.")
        wait_for(lambda: np.ptp(home.logged("grid", "time")) > 120, "two minutes to pass", 240)
        assert not list((tmp_path / "state").glob("*.held"))
        assert not np.isnan(home.logged("battery", "setpoint")[-1])


def test_an_array_that_ignores_its_limit_is_handed_back(tmp_path):
    more = "grid: {export_max: 0}\nunits: {battery: {power_max: 1}}"
    with Home(tmp_path, more=more) as home:
        home.serve(4.5, [0.5], "units.roof.device.options.quirk=ignores_commands")
        home.start()
        home.says("beyond the power that it was told")
        assert [path.name for path in (tmp_path / "state").glob("*.held")] == ["roof.held"]


SHORT_TIMERS = "units: {battery: {device: {revert_after: 4s}}, roof: {device: {revert_after: 4s}}}"


def test_commission_passes_a_sound_home_and_hands_it_back(tmp_path):
    with Home(tmp_path, more=SHORT_TIMERS) as home:
        home.serve(3, [1])
        code, said = home.commission()
        assert (code, said.count("sign right"), said.count("reverts yes")) == (0, 2, 2), said
        for unit in ("battery", "roof"):
            home.reaches(unit, "setpoint", np.nan)


@HYBRID_OR_NOT
def test_commission_names_the_sign_and_its_advice_mends_it(tmp_path, hybrid):
    with Home(tmp_path, hybrid, SHORT_TIMERS) as home:
        home.serve(1, [1.5], INVERTED)
        code, said = home.commission("--unit", "battery")
        assert (code, "Set units.battery.device.invert to true" in said) == (1, True), said
        home.file.write_text(home.file.read_text().replace("4s}", "4s, invert: true}", 1))
        code, said = home.commission("--unit", "battery")
        assert (code, "sign right" in said) == (0, True), said


def test_commission_finds_a_wrong_scale_and_a_timer_that_only_reads_back(tmp_path):
    with Home(tmp_path, hybrid=False, more=SHORT_TIMERS) as home:
        home.serve(0, [1], "units.battery.device.options.quirk=never_reverts,scale=2")
        code, said = home.commission("--unit", "battery")
        assert (code, "battery (scale, reverts) did not pass" in said) == (1, True), said
        home.reaches("battery", "setpoint", np.nan)


def test_commission_moves_nothing_unless_it_is_told_yes(tmp_path):
    with Home(tmp_path) as home:
        home.serve(3, [1])
        done = home.command("commission")
        assert (done.returncode, "nothing was moved" in done.stderr) == (1, True)
        assert np.isnan(home.logged("battery", "setpoint")).all()
