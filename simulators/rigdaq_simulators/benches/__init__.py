"""A plant wired to its instruments."""
