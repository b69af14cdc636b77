cmake_minimum_required(VERSION 3.20)
project(mg_launch NONE)

find_package(ament_cmake REQUIRED)

file(GLOB launch_files CONFIGURE_DEPENDS *.launch.py)
install(FILES ${launch_files} DESTINATION share/${PROJECT_NAME}/launch)

ament_package()
