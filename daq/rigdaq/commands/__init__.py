"""What an operator may ask of a running daemon, and the ways in which a request reaches it."""
