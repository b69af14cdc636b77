"""Simulates a site as an island; by default the paper's."""

from launch import LaunchDescription

from mg_tools.graph.launching import simulation_launch


def generate_launch_description() -> LaunchDescription:
    return simulation_launch("islanded", grid_modes=("islanded",))
