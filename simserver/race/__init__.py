"""The rules of a race. They are part of the simulation, so they repeat exactly."""
