"""Reading users' text, tables and TOML, and writing output files safely."""
