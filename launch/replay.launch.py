"""Starts a controller for `ros2 bag play`. It can command no hub."""

from launch import LaunchDescription

from mg_tools.graph.launching import replay_launch


def generate_launch_description() -> LaunchDescription:
    return replay_launch()
