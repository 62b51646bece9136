"""The commands of `simserver`."""
