<?xml version="1.0"?>
<package format="3">
  <name>mg_controller</name>
  <version>0.1.0</version>
  <description>Forecaster, estimator, MPC and compensator, and a node for each.</description>
  <maintainer email="maintainers@example.org">The microgrid-ems maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>mg_common</exec_depend>
  <exec_depend>mg_profiles</exec_depend>
  <exec_depend>python3-httpx</exec_depend>
  <!-- rosdep has no key for pvlib, Clarabel or HiGHS. docs/ros.md installs them with pip. -->
  <exec_depend>python3-scipy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
