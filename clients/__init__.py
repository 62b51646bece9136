"""Programs that talk to a server, and the SDK that they share."""
