"""Centre lines, their curvature, and the drivable surface."""
