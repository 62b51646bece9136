"""Running a server together with its client processes."""
