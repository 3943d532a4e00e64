"""For the tests of other packages: drivers, and rig files against simulators. Needs pytest."""
