"""The simulation, with no sockets and no wall clock."""
