"""Race lines: the limits of a car, the room on a road, the line, and the speeds along it."""
