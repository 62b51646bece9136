"""Running a scenario over a grid of settings, on this machine or on a Dask cluster."""
