# Included into mg_interfaces when it is built into the wheel, against ROS 2 from PyPI.
# It lives here so that the package's own CMakeLists.txt stays an ordinary ament one.

execute_process(
  COMMAND "${Python3_EXECUTABLE}" -c
    "import ament_package, pathlib; print(pathlib.Path(ament_package.__file__).parents[4])"
  OUTPUT_VARIABLE ros_prefix
  OUTPUT_STRIP_TRAILING_WHITESPACE
  COMMAND_ERROR_IS_FATAL ANY)
set(ENV{AMENT_PREFIX_PATH} "${ros_prefix}")
list(PREPEND CMAKE_PREFIX_PATH "${ros_prefix}")
set(PYTHON_INSTALL_DIR "${SKBUILD_PLATLIB_DIR}" CACHE INTERNAL "")

# With AMENT_PREFIX_PATH at the environment, `ros2 launch mg_launch ...` finds the launch files.
file(GLOB launch_files "${CMAKE_CURRENT_LIST_DIR}/../launch/*.launch.py")
install(FILES ${launch_files} DESTINATION share/mg_launch/launch)
file(TOUCH "${CMAKE_BINARY_DIR}/mg_launch")
install(FILES "${CMAKE_BINARY_DIR}/mg_launch" DESTINATION share/ament_index/resource_index/packages)
