"""Logs of a drive: from a table, a recording or a ROS 2 bag to clean columns on one clock."""
