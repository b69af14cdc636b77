"""`microgrid commission` on the plant."""

import signal

import numpy as np
import pytest

from live_home import HYBRID_OR_NOT, INVERTED, Home

pytestmark = pytest.mark.slow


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


def test_commission_finds_that_a_battery_rests_where_the_site_says_follow(tmp_path):
    with Home(tmp_path, more=SHORT_TIMERS) as home:
        home.serve(0, [1], "units.battery.left_alone=rest")
        code, said = home.commission("--unit", "battery")
        assert (code, "battery (left alone) did not pass" in said) == (1, True), said


def test_an_interrupted_commission_hands_back_and_blames_nothing(tmp_path):
    with Home(tmp_path) as home:
        home.serve(3, [1])
        trial = home.run("commission", "--yes", "--state", "state")
        home.reaches("battery", "setpoint", 0)
        trial.send_signal(signal.SIGINT)
        assert (trial.wait(60), "did not pass" in trial.log.read_text()) == (1, False)
        home.reaches("battery", "setpoint", np.nan)


def test_commission_moves_nothing_unless_it_is_told_yes(tmp_path):
    with Home(tmp_path) as home:
        home.serve(3, [1])
        done = home.command("commission")
        assert (done.returncode, "nothing was moved" in done.stderr) == (1, True)
        assert np.isnan(home.logged("battery", "setpoint")).all()
