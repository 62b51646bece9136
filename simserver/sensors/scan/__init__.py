"""A 2-D lidar.

The walls and cars in range are taken in groups, from near to far. A group is skipped if what is
nearer already hides it; each edge of the others is swept over just the beams that it covers.
"""

from simserver.sensors.scan.lidar import Lidar, beam_angles

__all__ = ["Lidar", "beam_angles"]
