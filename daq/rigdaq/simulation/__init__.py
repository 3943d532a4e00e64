"""Running the daemon against simulators, which it finds through entry points."""
