"""An rclpy node that uses every topic of a bridge with three cars, and asserts as it goes.

The bridge's cars stand as `test_with_rclpy.py` places them, in a room of 20 m by 10 m.
"""

import math

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState, LaserScan, NavSatFix, PointCloud2
from spinning import close, newest, node, subscribe, until
from std_msgs.msg import Bool, Float32, Int32
from tf2_msgs.msg import TFMessage

CARS = ("ego_racecar", "opp_racecar", "car3")
OUT = {
    "/clock": Clock,
    "/tf": TFMessage,
    "/map": OccupancyGrid,
    "/tf_static": TFMessage,
    "/ego_racecar/imu": Imu,
    "/ego_racecar/gps": NavSatFix,
    "/ego_racecar/cones": PointCloud2,
    "/ego_racecar/wheel_odom": Odometry,
    "/ego_racecar/wheel_speeds": JointState,
    "/ego_racecar/collision": Bool,
    "/ego_racecar/lap_count": Int32,
    "/ego_racecar/lap_time": Float32,
    **dict.fromkeys(("/scan", "/opp_scan", "/car3/scan"), LaserScan),
    **{f"/{car}/odom": Odometry for car in CARS},
    **{f"/{car}/opp_odom": Odometry for car in CARS[:2]},
}
IN = {
    **dict.fromkeys(("/drive", "/opp_drive", "/car3/drive"), AckermannDriveStamped),
    "/cmd_vel": Twist,
    "/initialpose": PoseWithCovarianceStamped,
    "/goal_pose": PoseStamped,
}


def pose(topic):
    at = newest[topic].pose.pose
    return at.position.x, at.position.y, 2 * math.atan2(at.orientation.z, at.orientation.w)


def twist(car):
    return newest[f"/{car}/odom"].twist.twist


def seconds(car):
    stamp = newest[f"/{car}/odom"].header.stamp
    return stamp.sec + stamp.nanosec / 1e9


def check_graph():
    until("the bridge is listed", lambda: ("bridge", "/") in node.get_node_names_and_namespaces())
    # These two calls are what `ros2 node info` shows.
    assert OUT.keys() <= dict(node.get_publisher_names_and_types_by_node("bridge", "/")).keys()
    assert IN.keys() <= dict(node.get_subscriber_names_and_types_by_node("bridge", "/")).keys()
    for topic, kind in (OUT | IN).items():
        endpoints = [*node.get_publishers_info_by_topic(topic)]
        endpoints += node.get_subscriptions_info_by_topic(topic)
        (ours,) = [each for each in endpoints if each.node_name == "probe"]
        theirs = next(each for each in endpoints if each.node_name != "probe")
        assert theirs.topic_type == ours.topic_type, (topic, kind)
        assert theirs.topic_type_hash == ours.topic_type_hash, topic
        assert theirs.qos_profile.reliability == ReliabilityPolicy.RELIABLE, topic
        assert theirs.qos_profile.durability == ours.qos_profile.durability, topic


def check_cars_at_rest():
    scan, odometry, grid = newest["/scan"], newest["/ego_racecar/odom"], newest["/map"]
    assert (scan.header.frame_id, len(scan.ranges)) == ("ego_racecar/laser", 1080)
    assert close((scan.angle_min, scan.angle_max, scan.range_max), (-2.35, 2.35, 30))
    assert close([scan.ranges[540]], [19.9 - 5 - 0.275], 0.06), scan.ranges[540]
    assert newest["/opp_scan"].header.frame_id == "opp_racecar/laser"
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "ego_racecar/base_link")
    for topic in ("/ego_racecar/odom", "/opp_racecar/opp_odom"):
        assert close(pose(topic), (5, 5, 0)), topic
    for topic in ("/opp_racecar/odom", "/ego_racecar/opp_odom"):
        assert close(pose(topic), (3, 2, 0.5)), topic
    frames = {(t.header.frame_id, t.child_frame_id): t.transform for t in newest["/tf"].transforms}
    assert frames["map", "car3/base_link"].translation.y == 8
    assert frames["ego_racecar/base_link", "ego_racecar/laser"].translation.x == 0.275
    assert (grid.header.frame_id, grid.info.width, grid.info.height) == ("map", 400, 200)
    assert (grid.data[0], grid.data[100 * 400 + 200]) == (100, 0)
    assert close([newest["/ego_racecar/imu"].linear_acceleration.z], [9.81])


def check_placing():
    first, second = PoseWithCovarianceStamped(), PoseStamped()
    first.pose.pose.position.x, first.pose.pose.position.y = 10.0, 5.0
    second.pose.position.x, second.pose.position.y = 15.0, 3.0
    second.pose.orientation.z = second.pose.orientation.w = 1.0
    send = publishers["/initialpose"].publish, publishers["/goal_pose"].publish
    until(
        "both cars are placed",
        lambda: close(pose("/ego_racecar/odom") + pose("/opp_racecar/odom"), PLACED),
        lambda: (send[0](first), send[1](second)),
    )


def check_driving():
    left, right, teleop = AckermannDriveStamped(), AckermannDriveStamped(), Twist()
    left.drive.speed, left.drive.steering_angle = 1.0, 0.4
    right.drive.speed, right.drive.steering_angle = 0.5, -0.4
    teleop.linear.x, teleop.angular.z = 1.0, 5.0
    for topic, message in (("/opp_drive", left), ("/car3/drive", right), ("/cmd_vel", teleop)):
        publishers[topic].publish(message)
    until("all move", lambda: all(twist(car).linear.x > 0.3 for car in CARS))
    started = seconds("car3")
    until("the server's command time-out is long past", lambda: seconds("car3") > started + 1.2)
    assert close([twist(car).linear.x for car in CARS], (1, 1, 0.5), 0.1)
    turning = [twist(car).angular.z for car in CARS]
    assert close(turning, (math.tan(0.3) / 0.33, math.tan(0.4) / 0.33, -0.64), 0.15), turning
    publishers["/opp_drive"].publish(left)
    publishers["/opp_drive"].wait_for_all_acked()
    node.destroy_publisher(publishers["/opp_drive"])
    node.destroy_publisher(publishers["/car3/drive"])
    until("the car whose publisher has gone stops", lambda: twist("opp_racecar").linear.x < 0.01)
    assert twist("ego_racecar").linear.x > 0.9
    assert twist("car3").linear.x > 0.4, "a publisher's only command must hold"


def check_nav2():
    command = TwistStamped()
    command.twist.linear.x, command.twist.angular.z = 0.7, 0.5
    publisher = node.create_publisher(TwistStamped, "/car3/cmd_vel", 10)
    until(
        "the car turns at the yaw rate of a TwistStamped",
        lambda: close((twist("car3").linear.x, twist("car3").angular.z), (0.7, 0.5), 0.05),
        lambda: publisher.publish(command),
    )


PLACED = (10, 5, 0, 15, 3, math.pi / 2)
subscriptions = {topic: subscribe(topic, kind) for topic, kind in OUT.items()}
publishers = {topic: node.create_publisher(kind, topic, 10) for topic, kind in IN.items()}
until("every topic has spoken", lambda: len(newest) == len(OUT))
until("the bridge listens", lambda: all(p.get_subscription_count() for p in publishers.values()))
check_graph()
check_cars_at_rest()
for topic in [each for each in OUT if not each.endswith("/odom")]:
    node.destroy_subscription(subscriptions[topic])  # rclpy is slow to read them all
check_placing()
check_driving()
check_nav2()
print("all checked")
