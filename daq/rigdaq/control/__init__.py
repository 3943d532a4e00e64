"""What reaches the outputs: limits, interlocks, loops and the one writer."""
