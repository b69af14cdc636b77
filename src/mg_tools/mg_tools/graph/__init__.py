"""Describes the ROS 2 graph, and starts and stops its processes."""
