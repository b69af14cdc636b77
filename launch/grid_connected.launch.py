"""Simulates a site on the grid; by default the paper's."""

from launch import LaunchDescription

from mg_tools.graph.launching import simulation_launch


def generate_launch_description() -> LaunchDescription:
    return simulation_launch("grid_connected", grid_modes=("variable", "fixed"))
