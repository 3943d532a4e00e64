"""The points, taken one after another."""
