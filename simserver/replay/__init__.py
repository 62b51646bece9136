"""Playing a recording to clients, and simulating it again."""
