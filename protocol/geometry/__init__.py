"""Centre lines, their curvature, the drivable surface, and race lines."""
