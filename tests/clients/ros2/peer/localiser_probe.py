"""An rclpy node that does what a team's localiser does at its start, and asserts as it goes.

The settings are those of the sim.yaml in `test_with_rclpy.py`.
"""

import os
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from nav_msgs.srv import GetMap
from sensor_msgs.msg import LaserScan
from spinning import LATCHED, close, newest, node, subscribe, until
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

frames = {}


def remember(message):
    frames.update({each.child_frame_id: each for each in message.transforms})


def check_map_service():
    client = node.create_client(GetMap, "/map_server/map")
    until("the map service is there", client.service_is_ready)
    calls = [client.call_async(GetMap.Request()) for _ in range(2)]
    until("it answers", lambda: all(call.done() for call in calls))
    expected = np.full((500, 1000), 100)
    expected[5:-5, 5:-5] = 0
    for grid in (call.result().map for call in calls):
        assert (grid.info.width, grid.info.height) == (1000, 500)
        assert np.array_equal(np.reshape(grid.data, (500, 1000)), expected)
    until("the bridge is listed", lambda: ("bridge", "/") in node.get_node_names_and_namespaces())
    services = node.get_service_names_and_types_by_node("bridge", "/")
    assert services == [("/map_server/map", ["nav_msgs/srv/GetMap"])], services


def check_topics_and_frames():
    topics = {"/lidar": LaserScan, "/red/truth": Odometry, "/red/opp_odom": Odometry}
    subscriptions = [subscribe(*each) for each in topics.items()]
    subscriptions.append(node.create_subscription(TFMessage, "/tf", remember, 10))
    until(
        "all have spoken", lambda: len(newest) == 3 and {"red/base_link", "red/laser"} <= {*frames}
    )
    scan = newest["/lidar"]
    assert (scan.header.frame_id, len(scan.ranges)) == ("red/laser", 101)
    assert abs(scan.header.stamp.sec - time.time()) < 600
    assert close([scan.ranges[50]], [19.9 - 5 - 0.25], 0.06), scan.ranges[50]
    for topic, place in (("/red/truth", (5, 4)), ("/red/opp_odom", (3, 2))):
        at = newest[topic].pose.pose.position
        assert close((at.x, at.y), place), (topic, at)
    assert frames["red/base_link"].header.frame_id == "red/odom"
    assert close([frames["red/base_link"].transform.translation.x], [5])
    assert close([frames["red/laser"].transform.translation.x], [0.25])
    for each in subscriptions:
        node.destroy_subscription(each)


def check_that_a_robot_model_s_hinge_wins():
    hinge = TransformStamped(child_frame_id="red/front_left_hinge")
    hinge.header.frame_id, hinge.transform.translation.z = "red/base_link", 0.05
    node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[hinge]))
    heard = []
    node.create_subscription(TFMessage, "/tf_static", lambda m: heard.append(m.transforms), LATCHED)
    until("the bridge repeats it", lambda: any(hinge in each and len(each) == 4 for each in heard))


def pause_and_resume_until_seen():
    """DDS can drop what a new publisher sends first, so it repeats until the test makes a file."""
    pause = node.create_publisher(Bool, "/pause_sim", 10)

    def pause_and_resume():
        pause.publish(Bool(data=True))
        pause.publish(Bool(data=False))
        pause.wait_for_all_acked()

    until("the test has seen both", Path(os.environ["SEEN"]).exists, pause_and_resume)


check_map_service()
check_topics_and_frames()
check_that_a_robot_model_s_hinge_wins()
print("all checked")
pause_and_resume_until_seen()
