"""Today's hub on a release's site file, keys, plan and hold, with a third party's driver."""

import json
import shutil

import pytest

pytest.importorskip("rclpy")
from live_support import Bench, Desk

ROOF, STORE = 2, 3


def test_it_goes_on_where_the_release_stopped(release, monkeypatch):
    shutil.copytree(release / "site", release, dirs_exist_ok=True)
    monkeypatch.setenv("PYTHONPATH", str(release / "driver"), prepend=":")
    (devices := release / "devices").mkdir()
    (devices / f"{ROOF}.json").write_text('{"watts": 1200, "rating": 4000}')
    (devices / f"{STORE}.json").write_text('{"watts": 0, "soc": 0.6, "capacity": 10000}')
    plan = json.loads((release / "state/shed.plan").read_text().partition("\n")[2])

    def calls(unit_id):
        return (devices / f"{unit_id}.log").read_text().splitlines()

    with Bench(release) as bench:
        desk = Desk(bench, plan["session"], plan["start"])
        hub = bench.start("hub", "shed")
        reports = desk.wait_for_report()
        assert (reports["roof"].held, reports["roof"].available) == (True, pytest.approx(1.2))
        assert (reports["store"].soc, reports["store"].plan_start) == (6, plan["start"])
        planned = f"command {1000 * plan['units']['store'][0]:.0f}"
        bench.until(lambda: planned in calls(STORE), "the saved plan to reach the driver")
        assert bench.stop(hub) == 0
    assert (
        calls(STORE)[0]
        == "connect battery acme 127.0.0.1:1502 coil 0 invert True timeout 5 revert 20"
    )
    assert calls(STORE)[-2:] == ["release", "close"]
    assert not any(call.startswith("command") for call in calls(ROOF))
