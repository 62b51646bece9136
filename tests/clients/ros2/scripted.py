"""A stand-in for DDS, so that a test can script each tick."""

import math
from collections import defaultdict
from types import SimpleNamespace

from clients.ros2.setpoints import DriveCommand


class Done(Exception):
    pass


class Mailbox(list):
    has_sender = True

    def take(self):
        taken, self[:] = [(message, 1) for message in self], []
        return taken

    def has_publisher(self, _publisher):
        return self.has_sender


class ScriptedRos:
    """`on_scan(ros, count)` runs for each /scan, and what it sends arrives after one wait."""

    def __init__(self, on_scan, scans, scan_topic="/scan"):
        self._scan_topic = scan_topic
        self.heard, self.inboxes = defaultdict(list), defaultdict(Mailbox)
        self._on_scan, self._scans, self._on_the_way = on_scan, scans, []

    def drive(self, at_once=False, **fields):
        queue = self.inboxes["/drive"] if at_once else self._on_the_way
        queue.append(SimpleNamespace(drive=DriveCommand(**fields)))

    def speeds(self):
        return [each.twist.twist.linear.x for each in self.heard["/ego_racecar/odom"]]

    def advertise(self, _channel):
        pass

    def serve(self, *_service):
        pass

    def is_wanted(self, _channel):
        return True

    def subscribe(self, channel):
        return self.inboxes[channel.topic]

    def publish(self, channel, message):
        self.heard[channel.topic].append(message)
        if channel.topic == self._scan_topic:
            if len(self.heard[self._scan_topic]) == self._scans:
                raise Done
            self._on_scan(self, len(self.heard[self._scan_topic]))

    def wait(self, _seconds):
        self.inboxes["/drive"] += self._on_the_way
        self._on_the_way = []


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def planar(position, rotation):
    return position.x, position.y, 2 * math.atan2(rotation.z, rotation.w)


def pose_of(odometry):
    return planar(odometry.pose.pose.position, odometry.pose.pose.orientation)


def frames_of(messages):
    """The newest transform of each frame, as its parent and its planar pose."""
    return {
        each.child_frame_id: (
            each.header.frame_id,
            planar(each.transform.translation, each.transform.rotation),
        )
        for message in messages
        for each in message.transforms
    }
