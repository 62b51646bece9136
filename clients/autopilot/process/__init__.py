"""The autopilot as a process: loading a controller, and running it for each car."""
