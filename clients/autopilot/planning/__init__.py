"""What is planned before driving: the road, the line, and the speeds along it."""
