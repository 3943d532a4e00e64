"""What lets a daemon be left alone: one owner a bench, the latched trip, the local socket and systemd."""
