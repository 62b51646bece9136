"""What the `simserver` and `simclient` commands share."""
