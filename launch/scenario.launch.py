"""Simulates any scenario as it is written."""

from launch import LaunchDescription

from mg_tools.graph.launching import simulation_launch


def generate_launch_description() -> LaunchDescription:
    return simulation_launch("scenario")
