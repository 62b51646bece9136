"""An ordinary F1TENTH node for ROS 2, which knows nothing of car-simserver.

It steers for the deepest gap in each scan. Run `simserver serve --track MAP.yaml` and
`simclient ros2`, and then this, in a shell that has ROS 2 and ackermann_msgs.
"""

import contextlib
import math

import numpy as np
import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

WHEELBASE = 0.33  # m
CLEARANCE = 0.45  # m to keep between the car's middle and a wall
TOP_SPEED = 7.0  # m/s
BRAKING = 2.5  # m/s²
CORNERING = 5.0  # m/s²


class FollowGap(Node):
    def __init__(self):
        super().__init__("follow_gap")
        self.speed = 0.0
        self.drive = self.create_publisher(AckermannDriveStamped, "/drive", 10)
        self.create_subscription(Odometry, "/ego_racecar/odom", self.on_odometry, 10)
        self.create_subscription(LaserScan, "/scan", self.on_scan, 10)

    def on_odometry(self, odometry):
        self.speed = odometry.twist.twist.linear.x

    def on_scan(self, scan):
        self.get_logger().info("driving", once=True)
        ranges = np.minimum(scan.ranges, scan.range_max)
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        x, y = (ranges * np.cos(angles))[::4], (ranges * np.sin(angles))[::4]

        # How far a body as wide as the clearance could go along each heading
        headings = np.linspace(-1.3, 1.3, 79)[:, None]
        along = x * np.cos(headings) + y * np.sin(headings)
        across = y * np.cos(headings) - x * np.sin(headings)
        in_the_way = (along > 0) & (np.abs(across) < CLEARANCE)
        room = np.where(in_the_way, along, scan.range_max).min(axis=1)

        best = room.argmax()
        look_ahead = 0.6 + 0.2 * abs(self.speed)
        curvature = 2 * math.sin(headings[best, 0]) / look_ahead
        command = AckermannDriveStamped()
        command.header.stamp = scan.header.stamp
        command.drive.steering_angle = math.atan(WHEELBASE * curvature)
        command.drive.speed = min(
            TOP_SPEED,
            math.sqrt(2 * BRAKING * room[best]),
            math.sqrt(CORNERING / max(abs(curvature), 1e-3)),
        )
        self.drive.publish(command)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(FollowGap())
