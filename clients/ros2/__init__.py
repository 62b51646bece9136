"""ROS 2 with no ROS installed: a live bridge, and bags from recordings."""
