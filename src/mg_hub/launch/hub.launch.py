"""Starts a hub on its real devices."""

import sys

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node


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
    return LaunchDescription(
        [
            DeclareLaunchArgument("site", description="The site file."),
            DeclareLaunchArgument("hub", description="This hub's name in it."),
            DeclareLaunchArgument("keys", description="The folder with this hub's key."),
            DeclareLaunchArgument(
                "state", default_value="", description="Where it keeps its plan."
            ),
            DeclareLaunchArgument("dry_run", default_value="false", description="Write nothing."),
            OpaqueFunction(function=_hub),
        ]
    )
