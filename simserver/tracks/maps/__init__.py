"""ROS occupancy maps as tracks: their pixels, their walls, and the lap that they hold."""
