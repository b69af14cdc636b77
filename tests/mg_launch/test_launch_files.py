"""The launch files under the real `ros2 launch`, wherever that is installed."""

import json
import os
import shutil
import signal
import subprocess

import psutil
import pytest

from support import ROOT, microgrid, steps_written, wait_for

pytest.importorskip("launch_ros")
if not shutil.which("ros2"):
    pytest.skip("the ros2 command is not on PATH", allow_module_level=True)

pytestmark = pytest.mark.slow


def launch(tmp_path, name, domain=17, **arguments):
    folder = ROOT / "src/mg_hub/launch" if name == "hub" else ROOT / "launch"
    command = ["ros2", "launch", str(folder / f"{name}.launch.py")]
    return subprocess.Popen(
        command + [f"{key}:={value}" for key, value in arguments.items()],
        cwd=tmp_path,
        env=os.environ | {"ROS_LOG_DIR": str(tmp_path / "log"), "ROS_DOMAIN_ID": str(domain)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


@pytest.mark.parametrize(
    ("name", "arguments", "same_as"),
    [
        ("islanded", {"faults": "link battery2 11h 13h"}, ["case1_link_fault"]),
        (
            "grid_connected",
            {"policy": "robust", "faults": "dead pv1 9h 10h; link hub3 1h 2h", "speed": 1e6},
            [
                *("three_microgrids", "--policy=robust", "--set=grid.mode=variable"),
                *("--fault=dead pv1 9h 10h", "--fault=link hub3 1h 2h"),
            ],
        ),
        ("scenario", {"scenario": "case4_power_fault"}, ["case4_power_fault"]),
    ],
)
def test_a_launch_ends_by_itself_with_the_results_of_simulate(tmp_path, name, arguments, same_as):
    process = launch(tmp_path, name, out="launched", **arguments)
    output, _ = process.communicate()
    assert (process.returncode, "ERROR" in output) == (0, False), output
    microgrid("simulate", *same_as, "--out", tmp_path / "plain")
    launched, plain = (tmp_path / folder / "units.csv" for folder in ("launched", "plain"))
    assert launched.read_bytes() == plain.read_bytes()
    assert (tmp_path / "launched" / "report.html").exists()


def test_bad_input_is_named_and_starts_nothing(tmp_path):
    process = launch(tmp_path, "islanded", faults="link battery7 1h 2h", out="launched")
    output, _ = process.communicate()
    assert (process.returncode, "'battery7' is no target" in output) == (1, True)
    assert not (tmp_path / "launched").exists()


@pytest.mark.parametrize("ending", ["ctrl-c", "crash"])
def test_a_launch_cut_short_keeps_its_steps_and_leaves_no_process(tmp_path, ending):
    process = launch(tmp_path, "islanded", speed=900, out="launched")
    wait_for(lambda: steps_written(tmp_path / "launched") >= 2, "two steps")
    nodes = psutil.Process(process.pid).children()
    if ending == "crash":
        next(node for node in nodes if "__node:=estimator" in node.cmdline()).kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    output, _ = process.communicate()
    assert (process.returncode == 1) == ("node 'estimator' ended" in output) == (ending == "crash")
    assert not psutil.wait_procs(nodes, timeout=30)[1]
    assert json.loads((tmp_path / "launched" / "summary.json").read_text())["steps"] >= 2


def test_the_replay_launch_answers_played_inputs_and_commands_no_hub(tmp_path):
    import rclpy
    from mg_interfaces.msg import Inputs, Setpoint
    from rclpy.executors import SingleThreadedExecutor
    from rosbags.highlevel import AnyReader

    from mg_common.ros.node import qos

    microgrid("run", "case1_link_fault", "--set=simulation.duration=2h", "--out", tmp_path / "run")
    with AnyReader([tmp_path / "run" / "bag"]) as reader:
        bag = [
            (c.topic, data, reader.deserialize(data, c.msgtype)) for c, _, data in reader.messages()
        ]
    process = launch(tmp_path, "replay", bag="run/bag")
    context, answers = rclpy.Context(), []
    rclpy.init(context=context, domain_id=17)
    try:
        node, executor = (
            rclpy.create_node("player", context=context),
            SingleThreadedExecutor(context=context),
        )
        executor.add_node(node)
        node.create_subscription(Setpoint, "/replay/hubs/hub2/setpoint", answers.append, qos(100))
        player = node.create_publisher(Inputs, "/microgrid/inputs", qos(16))
        wait_for(lambda: node.count_publishers("/replay/hubs/hub2/setpoint"), "the compensator")
        for count, data in enumerate((d for topic, d, _ in bag if topic == "/microgrid/inputs"), 1):
            player.publish(bytes(data))
            wait_for(
                lambda count=count: executor.spin_once(0.1) or len(answers) == count, "an answer"
            )
        assert node.count_publishers("/microgrid/hubs/hub2/setpoint") == 0
    finally:
        rclpy.shutdown(context=context)
        os.killpg(process.pid, signal.SIGINT)
        process.communicate()
    recorded = [message for topic, _, message in bag if topic == "/microgrid/hubs/hub2/setpoint"]
    assert [[u.setpoint for u in m.units] for m in answers] == [
        [u.setpoint for u in m.units] for m in recorded
    ]


def test_the_live_launch_files_run_a_site_and_hand_it_back(tmp_path):
    from live_support import Bench

    with Bench.small(tmp_path, step="3s", horizon="30s") as bench:
        bench.start("plant")
        shared = {"domain": bench.domain, "site": "site.yaml", "keys": "keys", "state": "state"}
        processes = [launch(tmp_path, "controller", record="bags", **shared)]
        processes += [launch(tmp_path, "hub", hub=name, **shared) for name in ("shed", "home")]
        try:
            bench.until(lambda: bench.watts(1) == pytest.approx(-2000, abs=10), "control")
        finally:
            for process in processes:
                os.killpg(process.pid, signal.SIGINT)
            outputs = [process.communicate()[0] for process in processes]
        assert not any("ERROR" in output for output in outputs), outputs
        assert bench.controls(1)["WSetEna"] == 0
        bench.wait_for_watts(1, 0)
    assert list(tmp_path.glob("bags/*/bag_0.mcap"))
