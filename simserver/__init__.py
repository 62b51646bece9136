"""The simulator and its server."""
