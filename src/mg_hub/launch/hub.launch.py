"""Starts a hub on its real devices."""

import sys

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from mg_common.launch_arguments import LAUNCH_ARGUMENTS


def _hub(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    if given["dry_run"].lower() not in ("true", "false"):
        raise ValueError(f"dry_run must be true or false, not '{given['dry_run']}'")
    arguments = ["run", given["site"], given["hub"], "--keys", given["keys"]]
    arguments += ["--state", given["state"]] * bool(given["state"])
    arguments += ["--dry-run"] * (given["dry_run"].lower() == "true")
    return [
        Node(
            executable=sys.executable,
            arguments=["-m", "mg_hub.cli", *arguments],
            exec_name="hub",
            output="screen",
            sigterm_timeout="60",  # Handing slow devices back takes time.
            on_exit=Shutdown(),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (description, default) in LAUNCH_ARGUMENTS["hub"].items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_hub)])
