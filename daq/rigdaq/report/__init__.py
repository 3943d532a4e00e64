"""Self-contained HTML reports. They are drawn in the worker process or by a command, never by the daemon."""
