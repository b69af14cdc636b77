"""One ROS 2 node for each part of the controller. None holds any mathematics."""
