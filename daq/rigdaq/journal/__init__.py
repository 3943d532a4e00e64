"""The SQLite file that holds all that happened."""
