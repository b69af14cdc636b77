"""Starts the controller of a real site."""

from launch import LaunchDescription

from mg_tools.graph.launching import controller_launch


def generate_launch_description() -> LaunchDescription:
    return controller_launch()
