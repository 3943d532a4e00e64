"""Other loggers' files in, ours out."""
