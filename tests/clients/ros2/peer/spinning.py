"""The rclpy node that the probes share."""

import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

rclpy.init()
node = rclpy.create_node("probe")
executor = rclpy.get_global_executor()
executor.add_node(node)
newest = {}


def until(what, holds, meanwhile=lambda: None):
    deadline = time.monotonic() + 40
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        meanwhile()
        executor.spin_once(timeout_sec=0.05)


def subscribe(topic, kind):
    qos = LATCHED if topic in ("/map", "/tf_static") else 10
    return node.create_subscription(kind, topic, lambda m: newest.update({topic: m}), qos)


def close(actual, expected, within=1e-3):
    return all(abs(a - e) <= within for a, e in zip(actual, expected, strict=True))
