"""A real hub on real Modbus, with the test in the controller's place."""

import math
import time
from dataclasses import replace

import pytest

from support import microgrid

pytest.importorskip("rclpy")
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from live_support import SHED, Bench, Desk
from mg_common.clock import StepClock
from mg_common.messages import Sync
from mg_common.signing import Notary
from mg_hub.saved_plan import PlanFile

STORE = 1
HOUR = 3600


def open_desk(folder):
    with Bench.small(folder, step="1h", horizon="4h") as bench:
        bench.start("plant")
        yield Desk(bench)


@pytest.fixture
def desk(tmp_path):
    yield from open_desk(tmp_path)


@pytest.fixture(scope="module")
def idle_desk(tmp_path_factory):
    yield from open_desk(tmp_path_factory.mktemp("obeying"))


@pytest.fixture(scope="module")
def obeying(idle_desk):
    """The hub holds its battery at 1 kW on a genuine set-point, so messages do move it."""
    idle_desk.bench.start("hub", "shed")
    idle_desk.wait_for_report()
    idle_desk.send(SHED.setpoint, idle_desk.setpoint(1.0))
    idle_desk.bench.wait_for_watts(STORE, 1000)
    return idle_desk


def bad_messages(desk):
    """Each differs from a genuine command in one way."""
    keys, topic, two = desk.bench.keys, SHED.setpoint, desk.setpoint(2.0)
    genuine = desk.notary.seal
    old_step, for_home = desk.setpoint(2.0, step=-1), replace(two, hub="home")
    return {
        "unsigned, as from a simulation or one of our bags": ("unsigned", topic, two, None),
        "altered": ("forged", topic, two, genuine(topic, desk.setpoint(1.0))),
        "signed by another hub": (
            "forged",
            topic,
            two,
            Notary({"shed": keys["home"]}, "today").seal(topic, two),
        ),
        "meant for another topic": ("forged", topic, two, genuine(SHED.control_sequence, two)),
        "meant for another hub": ("impostor", topic, for_home, genuine(topic, for_home)),
        "a bag of an earlier session": ("stale", topic, two, Notary(keys, "then").seal(topic, two)),
        "replayed from an earlier step": ("replayed", topic, old_step, genuine(topic, old_step)),
        "a second one for this step": ("replayed", topic, two, genuine(topic, two)),
        "an unsigned plan": ("unsigned", SHED.control_sequence, desk.plan(2.0), None),
        "a replayed answer about the time": (
            "stale",
            SHED.sync,
            old := Sync("shed", "an old nonce", desk.digest, 5.0),
            Notary(keys, "then").seal(SHED.sync, old),
        ),
    }


@pytest.mark.parametrize("kind", range(10))
def test_a_rejected_message_is_counted_and_changes_no_register(obeying, kind):
    bench = obeying.bench
    name, (reason, topic, value, seal) = list(bad_messages(obeying).items())[kind]
    bench.until(lambda: bench.says("hub_shed"), "diagnostics")
    before, count = [bench.controls(unit) for unit in (1, 2)], bench.rejected("hub_shed", reason)
    bench.send(topic, value, seal)
    bench.until(lambda: bench.rejected("hub_shed", reason) > count, f"a message {name} to count")
    time.sleep(0.5)
    assert [bench.controls(unit) for unit in (1, 2)] == before
    assert bench.watts(STORE) == pytest.approx(1000, abs=2)
    assert not (bench.folder / "state" / "shed.plan").exists()


@pytest.mark.parametrize(
    "parameter", [Parameter("use_sim_time", value=True), Parameter("x", value=1)]
)
def test_a_live_node_refuses_parameter_changes(obeying, parameter):
    bench = obeying.bench
    client = bench.node.create_client(SetParameters, "hub_shed/set_parameters")
    bench.until(client.service_is_ready, "the service")
    answer = client.call_async(SetParameters.Request(parameters=[parameter.to_parameter_msg()]))
    bench.until(answer.done, "its answer")
    assert [result.successful for result in answer.result().results] == [False]


def test_a_held_unit_is_handed_back_and_so_is_everything_when_the_hub_stops(desk):
    bench, state = desk.bench, ("--state", desk.bench.folder / "state")
    untouched = bench.controls(STORE)["WSetEna"]
    assert microgrid("hold", bench.file, "store", *state).returncode == 2
    hub = bench.start("hub", "shed")
    desk.wait_for_report()
    desk.send(SHED.setpoint, desk.setpoint(-1.5))
    bench.wait_for_watts(STORE, -1500)

    assert microgrid("hold", bench.file, "store", *state).returncode == 0
    bench.wait_for_watts(STORE, 0)
    bench.until(lambda: "store is held" in bench.says("hub_shed"), "the hold to show")
    assert microgrid("release", bench.file, "store", *state).returncode == 0
    bench.wait_for_watts(STORE, -1500)

    assert bench.stop(hub) == 0
    assert bench.controls(STORE)["WSetEna"] == untouched
    bench.wait_for_watts(STORE, 0)


def test_a_dry_run_reports_and_logs_but_writes_nothing(desk):
    before = desk.bench.controls(STORE)
    hub = desk.bench.start("hub", "shed", "--dry-run")
    assert desk.wait_for_report()["roof"].available == pytest.approx(3, abs=0.01)
    desk.send(SHED.setpoint, desk.setpoint(1.0))
    desk.bench.until(lambda: "would command (kW): store 1.000" in hub.log.read_text(), "the log")
    time.sleep(1)
    assert desk.bench.stop(hub) == 0
    assert desk.bench.controls(STORE) == before


def test_a_hub_with_another_site_file_says_so_and_does_not_act(desk):
    bench, desk.digest = desk.bench, "something else"
    before = bench.controls(STORE)
    bench.start("hub", "shed")
    bench.until(lambda: "site file differs" in bench.says("hub_shed"), "the complaint")
    desk.send(SHED.setpoint, desk.setpoint(1.0))
    bench.until(lambda: bench.rejected("hub_shed", "stale"), "the set-point to be turned away")
    assert (bench.controls(STORE), desk.reports) == (before, [])


def test_a_plan_is_dropped_when_the_controller_comes_back_with_another_time(desk):
    bench, saved = desk.bench, desk.bench.folder / "state" / "shed.plan"
    bench.start("hub", "shed")
    desk.wait_for_report()
    desk.send(SHED.control_sequence, desk.plan(1.0, 2.0, 3.0))
    bench.until(saved.exists, "the plan to be saved")
    desk.step += 2
    assert desk.wait_for_report()["store"].plan_start == -1
    assert (bench.watts(STORE), saved.exists()) == (0, False)


@pytest.mark.parametrize(("session", "plan_start"), [("today", 1001), ("tomorrow", -1)])
def test_after_a_reboot_a_plan_is_resumed_only_in_its_own_session(desk, session, plan_start):
    bench, state = desk.bench, desk.bench.folder / "state"
    state.mkdir()
    before = PlanFile(bench.site, "shed", state, boot="an earlier boot")
    before.save(desk.plan(1.0, 2.0, 3.0), "today", StepClock(HOUR, 0))
    desk.step, desk.notary = 1002, Notary(bench.keys, session)
    bench.start("hub", "shed")
    store = desk.wait_for_report()["store"]
    assert (store.plan_start, math.isnan(store.delivered)) == (plan_start, True)
    bench.wait_for_watts(STORE, 2000 if plan_start > 0 else 0)
