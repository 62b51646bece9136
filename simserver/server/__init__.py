"""Sockets, clients and pacing around a world."""
