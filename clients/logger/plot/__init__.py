"""Drawing how the cars in a recording were driven."""
