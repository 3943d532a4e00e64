"""The design models. They stand apart from the daemon; docs/models.md has the equations."""
