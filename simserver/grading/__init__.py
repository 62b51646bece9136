"""Running many programs against one assignment, for a table of marks."""
