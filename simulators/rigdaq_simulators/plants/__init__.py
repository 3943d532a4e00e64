"""Physical models of the benches."""
