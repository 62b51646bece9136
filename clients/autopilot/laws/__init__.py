"""The control laws, each in its own file, and the parts that they share."""
