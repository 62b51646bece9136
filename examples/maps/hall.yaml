# An invented map with the faults of a raw one, as ROS 2's map saver would write it.
image: hall.png
mode: trinary
resolution: 0.05
origin: [-15.14, -6.77, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
