"""What is planned before driving: the lanes of a course, and the path that a law follows."""
