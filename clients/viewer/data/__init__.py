"""The viewer's model of the world, and the connection that updates it."""
