"""One module a bench: from the readings of a point to its results."""
