"""The rig file: its models, units and messages."""
